//! Each XML body against its schema (annex D).

use crate::content::schema::{Aspect, SCHEMAS, Schema};
use crate::procedures::common::steps::*;

/// The request types of D.1.3, and that of clause 20.
const REQUEST_TYPES: [&str; 15] = [
    "one-to-one-sds",
    "group-sds",
    "one-to-one-sds-session",
    "group-sds-session",
    "one-to-one-fd",
    "group-fd",
    "msf-disc-req",
    "msf-disc-res",
    "notify",
    "functional-alias-status-determination",
    "fa-group-binding-req",
    "store-comms-in-msgstore-ctrl-req",
    "adhoc-group-sds-session",
    "adhoc-group-fd-session",
    "one-to-one-ipconn",
];
const LATER_ELEMENTS: [&str; 4] = ["used-priority", "gw-mcdata-usage", "location-of-functional-alias-URI", "mc-service-auth-result"];

fn keeps(media_type: MediaType, aspect: Aspect, expects: &'static str) -> Check {
    custom(expects, move |case| {
        let bodies = case.message.bodies.iter().enumerate().filter(|(_, body)| body.media_type == media_type);
        let mut departures = bodies.flat_map(|(index, body)| body.departures.iter().map(move |departure| (index, departure)));
        match departures.find(|(_, departure)| departure.aspect == aspect) {
            Some((index, departure)) => {
                case.fail(|| Failure { octets: Some((index, departure.range.clone())), ..departure.text.as_str().into() })
            }
            None => Verdict::Pass,
        }
    })
}

fn of_schema(schema: &'static Schema) -> Procedure {
    use MediaType::*;
    let kind = schema.media_type;
    let keeps = |aspect, expects| keeps(kind, aspect, expects);
    let is_own = schema.source.starts_with('D');
    // Most receivers find an element by its local name, at any position. So a wrong namespace or position is only a warning.
    let rows = [
        (true, shall("", "well-formed", keeps(Aspect::WellFormed, "the body is well-formed XML"))),
        (true, shall("", "root", keeps(Aspect::Root, format!("the root element is <{}>", schema.root).leak()))),
        (true, should("", "namespace", keeps(Aspect::Namespace, format!("the namespace is {}", schema.namespace).leak()))),
        (
            is_own && !matches!(kind, Info | StoreControl),
            shall("", "required", keeps(Aspect::Required, "required elements and attributes are present")),
        ),
        (is_own, shall("", "repeated", keeps(Aspect::Repeated, "no element occurs more often than the schema allows"))),
        (
            is_own && !matches!(kind, AffiliationCommand | StoreControl),
            shall("", "value", keeps(Aspect::Value, "each value is of its type")),
        ),
        (is_own, should("", "order", keeps(Aspect::Order, "elements are in the schema's order"))),
        (
            matches!(kind, Info | Location),
            should("", "placement", keeps(Aspect::Placement, "extensions, and only they, are inside <anyExt>")),
        ),
        (
            kind == Info,
            should("", "wrapping", keeps(Aspect::Wrapping, "values are wrapped in <mcdataURI> and its like exactly where the schema says")),
        ),
    ];
    let has_body = custom("it has such a body", move |case| case.require(case.message.xml(kind).is_some(), || ""));
    let name = kind.short_name().trim_start_matches("mcdata-").trim_start_matches("mvdata-");
    procedure(
        format!("xml-{name}"),
        schema.source,
        format!("a message has a {} body", kind.short_name()),
        any_hop().or_within().or_response().carrying(kind).when(has_body),
    )
    .rows(rows.into_iter().filter(|(applies, _)| *applies).map(|(_, row)| row.about_irregularity().passed_on()))
}

pub fn procedures() -> Vec<Procedure> {
    let known = custom("the request type and the elements are ones that V18.5.0 defines", |case| {
        let Some(document) = case.message.xml(MediaType::Info) else { return Verdict::NotApplicable };
        let request_type = case.message.info(REQUEST_TYPE).filter(|kind| !REQUEST_TYPES.contains(kind));
        let later = || document.find("anyExt")?.children().map(|element| element.name()).find(|name| LATER_ELEMENTS.contains(name));
        match request_type.or_else(later) {
            Some(unknown) => case.fail(|| format!("{} is unknown to V18.5.0", unknown.chars().take(60).collect::<String>())),
            None => Verdict::Pass,
        }
    });
    let baseline = procedure(
        "xml-baseline",
        "D.1.3",
        "mcdata-info is compared with the definitions in V18.5.0",
        any_hop().or_within().or_response().carrying(MediaType::Info),
    )
    .rows([note("known", known.about(info(REQUEST_TYPE))).passed_on().because("It may belong to a later release.")]);
    SCHEMAS.iter().map(of_schema).chain([baseline]).collect()
}
