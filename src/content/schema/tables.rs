//! The schemas of TS 24.282 annex D. Where a schema requires what the procedures leave out, the element is optional here.

use super::Model::{self, *};
use super::Occurs::{self, *};
use super::{Child, Schema};
use crate::content::media_type::MediaType;

const SOME: Occurs = Between(1, usize::MAX);
const INTEGER: Model = Integer(i64::MIN, i64::MAX);
const COUNT: Model = Integer(0, i64::MAX);
const POSITIVE: Model = Integer(1, i64::MAX);
const WRAPPED: Model = Wrapped(&Text);
const GROUPS: Model = Sequence(&[("group", SOME, Text)], &[]);

const INFO_PARAMS: Model = Sequence(
    &[
        ("mcdata-access-token", Optional, WRAPPED),
        ("request-type", Optional, Text),
        ("mcdata-request-uri", Optional, WRAPPED),
        ("mcdata-calling-user-id", Optional, WRAPPED),
        ("mcdata-called-party-id", Optional, WRAPPED),
        ("mcdata-calling-group-id", Optional, WRAPPED),
        ("alert-ind", Optional, Wrapped(&Boolean)),
        ("originated-by", Optional, WRAPPED),
        ("mcdata-client-id", Optional, WRAPPED),
        ("mcdata-controller-psi", Optional, WRAPPED),
        ("partner-mcdata-id", Optional, WRAPPED),
    ],
    &[
        ("functional-alias-URI", Any, WRAPPED),
        ("called-functional-alias-URI", Any, WRAPPED),
        ("call-to-functional-alias-ind", Any, Boolean),
        ("user-requested-priority", Any, COUNT),
        ("emergency-ind", Any, Boolean),
        ("imminentperil-ind", Any, Boolean),
        ("alert-ind-rcvd", Any, Boolean),
        ("emergency-ind-rcvd", Any, Boolean),
        ("emergency-alert-area-ind", Any, Boolean),
        ("group-geo-area-ind", Any, Boolean),
        ("pre-established-session-ind", Any, Boolean),
        (
            "mcdata-communication-state",
            Any,
            OneOf(&["establish-request", "establish-success", "establish-fail", "terminate-request", "terminated"]),
        ),
        ("mc-org", Any, Text),
        ("multiple-devices-ind", Any, Wrapped(&Boolean)),
        ("binding-ind", Any, Boolean),
        ("binding-fa-uri", Any, Text),
        ("unbinding-fa-uri", Any, Text),
        ("associated-group-id", Any, Text),
        ("store-all-private-comms-in-msgstore", Any, Boolean),
        ("store-all-group-comms-in-msgstore", Any, Boolean),
        ("store-specific-private-comms-in-msgstore", Any, OneOf(&["enable", "disable"])),
        ("store-specific-group-comms-in-msgstore", Any, OneOf(&["enable", "disable"])),
        ("end-to-end-security", Any, Boolean),
        ("comn-participants-criteria", Any, Text),
        ("preconfigured-group-id", Any, Text),
        ("adhoc-grp-emg-alert-grp-ind", Any, Boolean),
    ],
);

/// The names of the boolean elements of mcdata-info.
pub fn info_booleans() -> Vec<&'static str> {
    let Sequence(own, extensions) = INFO_PARAMS else { return Vec::new() };
    own.iter().chain(extensions).filter(|child| matches!(child.2, Boolean | Wrapped(Boolean))).map(|child| child.0).collect()
}

/// The names of the elements of mcdata-info that hold values.
pub fn info_elements() -> Vec<&'static str> {
    let Sequence(own, extensions) = INFO_PARAMS else { return Vec::new() };
    own.iter().chain(extensions).map(|child| child.0).collect()
}

/// The schema requires it, and so does 17.2.2, whose rule reports it.
const TRIGGER_ID: &[(&str, bool, Model)] = &[("TriggerId", false, Text)];
const TRIGGER: Model = Attributed(TRIGGER_ID, &Text);
const SERVICE_AREA: Model = Integer(0, 65_535);
const MBSFN_AREA: Model = Integer(0, 255);
const COORDINATE: Model = Sequence(&[("threebytes", Optional, Integer(0, 16_777_215))], &[]);
const ACCURACY: Model = Sequence(&[("onebyteunsignedhalfrange", Optional, Integer(0, 127))], &[]);
const POINT: Model = Sequence(
    &[("longitude", Once, COORDINATE), ("latitude", Once, COORDINATE)],
    &[
        // Typed as signed, but described as 16 bits of direction and magnitude.
        ("altitude", Any, Sequence(&[("twobytes", Optional, Integer(-32_768, 65_535))], &[])),
        ("horizontalaccuracy", Any, ACCURACY),
        ("verticalaccuracy", Any, ACCURACY),
    ],
);
const ARC: Model = Sequence(
    &[("Center", Once, POINT), ("Radius", Once, COUNT), ("OffsetAngle", Once, Integer(0, 255)), ("IncludedAngle", Once, Integer(0, 255))],
    &[],
);
const SHAPE: Model =
    Sequence(&[("PolygonArea", Optional, Sequence(&[("Corner", Between(3, 15), POINT)], &[])), ("EllipsoidArcArea", Optional, ARC)], &[]);
const AREA: Model = Attributed(TRIGGER_ID, &Sequence(&[("GeographicalArea", Once, SHAPE)], &[]));

/// A trigger on any change of something, or on entering or leaving a given one.
macro_rules! change {
    ($name:literal, $any:literal, $enter:literal, $exit:literal, $occurs:expr, $value:expr) => {
        ($name, Optional, Sequence(&[($any, Optional, TRIGGER), ($enter, $occurs, $value), ($exit, $occurs, $value)], &[]))
    };
}

const EVENTS: &[Child] = &[
    ("InitialLogOn", Optional, TRIGGER),
    ("GroupCallNonEmergency", Optional, TRIGGER),
    ("PrivateCallNonEmergency", Optional, TRIGGER),
    ("LocationConfigurationReceived", Optional, TRIGGER),
];

#[rustfmt::skip]
const CRITERIA: Model = Sequence(
    &[
        change!("CellChange", "AnyCellChange", "EnterSpecificCell", "ExitSpecificCell", Any, Attributed(TRIGGER_ID, &NetworkCode(28))),
        change!("TrackingAreaChange", "AnyTrackingAreaChange", "EnterSpecificTrackingArea", "ExitSpecificTrackingArea", Any, Attributed(TRIGGER_ID, &NetworkCode(16))),
        change!("PlmnChange", "AnyPlmnChange", "EnterSpecificPlmn", "ExitSpecificPlmn", Any, Attributed(TRIGGER_ID, &NetworkCode(0))),
        change!("MbmsSaChange", "AnyMbmsSaChange", "EnterSpecificMbmsSa", "ExitSpecificMbmsSa", Optional, Attributed(TRIGGER_ID, &SERVICE_AREA)),
        change!("MbsfnAreaChange", "AnyMbsfnAreaChange", "EnterSpecificMbsfnArea", "ExitSpecificMbsfnArea", Optional, Attributed(TRIGGER_ID, &MBSFN_AREA)),
        ("PeriodicReport", Optional, Attributed(TRIGGER_ID, &INTEGER)),
        ("TravelledDistance", Optional, Attributed(TRIGGER_ID, &INTEGER)),
        ("McdataSignallingEvent", Optional, Sequence(EVENTS, &[])),
        change!("GeographicalAreaChange", "AnyAreaChange", "EnterSpecificAreaType", "ExitSpecificAreaType", Optional, AREA),
    ],
    &[("RatTypeChange", Any, Sequence(&[("AnyRatTypeChange", Optional, TRIGGER)], &[]))],
);
const WANTED: Model = Sequence(
    &[
        ("ServingEcgi", Optional, Text),
        ("NeighbouringEcgi", Any, Text),
        ("MbmsSaId", Optional, Text),
        ("MbsfnArea", Optional, Text),
        ("GeographicalCoordinate", Optional, Text),
        ("minimumIntervalLength", Once, POSITIVE),
    ],
    &[],
);
const CONFIGURATION: Model = Sequence(
    &[
        ("NonEmergencyLocationInformation", Optional, WANTED),
        ("EmergencyLocationInformation", Optional, WANTED),
        ("TriggeringCriteria", Optional, CRITERIA),
    ],
    &[("EmergencyTriggeringCriteria", Any, CRITERIA)],
);
const PLACE: Model =
    Sequence(&[("Ecgi", Optional, NetworkCode(28)), ("SaId", Optional, SERVICE_AREA), ("MbsfnAreaId", Optional, MBSFN_AREA)], &[]);
const CURRENT: Model = Sequence(
    &[
        ("CurrentServingEcgi", Optional, PLACE),
        ("NeighbouringEcgi", Any, PLACE),
        ("MbmsSaId", Optional, PLACE),
        ("MbsfnArea", Optional, PLACE),
        ("CurrentCoordinate", Optional, POINT),
    ],
    &[
        ("locTimestamp", Any, Text),
        ("InterRatType", Any, OneOf(&["5G-MBS-to-LTE-MBMS", "5G-MBS-to-LTE-unicast", "LTE-MBMS-to-5G-MBS", "LTE-MBMS-to-5G-unicast"])),
    ],
);
const REPORT: Model = Sequence(&[("TriggerId", Any, Text), ("CurrentLocation", Once, CURRENT)], &[]);
const LOCATION: &[Child] = &[
    ("Configuration", Optional, Attributed(&[("ConfigScope", false, OneOf(&["Full", "Update"]))], &CONFIGURATION)),
    ("Request", Optional, Attributed(&[("RequestId", true, Text)], &Text)),
    ("Report", Optional, Attributed(&[("ReportType", true, OneOf(&["Emergency", "NonEmergency"]))], &REPORT)),
];

const BEARER: Model = Sequence(
    &[
        ("TMGI", Once, Hex),
        ("Alternative-TMGI", Optional, Sequence(&[("Alternative-TMGI-id", SOME, Hex)], &[])),
        ("QCI", Optional, INTEGER),
        ("frequency", Optional, COUNT),
        ("mbms-service-areas", Optional, Sequence(&[("mbms-service-area-id", SOME, Hex)], &[])),
        ("GPMS", Optional, POSITIVE),
        ("report-suspension", Optional, Boolean),
    ],
    &[("max-cid", Any, Integer(1, 16_383))],
);
const MBMS_LISTENING: &[Child] =
    &[("mbms-listening-status", Once, Text), ("session-id", Optional, Text), ("general-purpose", Optional, Boolean), ("TMGI", SOME, Hex)];
const MBMS_SUSPENSION: &[Child] = &[
    ("mbms-suspension-status", Optional, Text),
    ("number-of-reported-bearers", Optional, INTEGER),
    ("suspended-TMGI", Any, Hex),
    ("other-TMGI", Any, Hex),
];
/// The procedures allow several announcements, statuses and suspended bearers in one body.
const MBMS: &[Child] = &[
    ("mbms-listening-status", Any, Sequence(MBMS_LISTENING, &[])),
    ("mbms-suspension-status", Any, Sequence(MBMS_SUSPENSION, &[])),
    ("announcement", Any, BEARER),
    ("version", Once, INTEGER),
];

const MBS_SESSION: &[Child] = &[
    ("mbs-session-id", Once, Hex),
    ("mbs-session-mode", Once, OneOf(&["multicast", "broadcast"])),
    ("mc-service-group-id", Optional, Text),
    ("frequency", Optional, COUNT),
    ("GPMS", Optional, POSITIVE),
    ("mbs-service-areas", Optional, Sequence(&[("mbs-service-area-id", SOME, Hex)], &[])),
    ("report-ue-session-join-notification", Optional, Boolean),
    ("multicast-mbs-session-related-info", Optional, Text),
    ("mbs-fsa-id", Any, Hex),
    ("mbs-session-de-announcement-acknowledgement", Optional, Boolean),
];
const MBS_LISTENING: &[Child] = &[
    ("mbs-listening-status", Optional, Text),
    ("unicast-listening-status", Optional, Text),
    ("session-id", Optional, Text),
    ("general-purpose", Optional, Boolean),
    ("mbs-session-id", SOME, Hex),
];
const MBS_WITHDRAWN: &[Child] = &[
    ("mbs-session-de-announcement-status", Optional, Text),
    ("number-of-reported-sessions", Optional, INTEGER),
    ("deleted-mbs-session-id", Any, Hex),
    ("other-mbs-session-id", Any, Hex),
];
const MBS_JOINED: &[Child] = &[("mbs-multicast-joining-status", Once, Text), ("mbs-session-id", Once, Hex), ("session-id", Optional, Text)];
const MBS: &[Child] = &[
    ("mbs-listening-status", Any, Sequence(MBS_LISTENING, &[])),
    ("mbs-session-de-announcement-status", Any, Sequence(MBS_WITHDRAWN, &[])),
    ("ue-session-join-notification", Any, Sequence(MBS_JOINED, &[])),
    (
        "announcement",
        Any,
        Sequence(&[("mbs-session-info", Optional, Sequence(MBS_SESSION, &[])), ("eMBMS-bearer-info", Optional, BEARER)], &[]),
    ),
    ("version", Once, INTEGER),
];

const REGROUP: &[Child] = &[
    ("preconfig-group-id", Optional, Sequence(&[("preconfigured-group", Optional, Text)], &[])),
    ("mcdata-regroup-uri", Once, Sequence(&[("mcdata-regroup-uri", Once, Text)], &[])),
    ("groups-for-regroup", Optional, Text),
    ("users-for-regroup", Optional, Text),
    ("regroup-action", Once, OneOf(&["create", "remove"])),
];
const STORED: Model = Sequence(&[("group", Any, Text), ("private", Any, Text)], &[]);

const fn schema(
    media_type: MediaType,
    source: &'static str,
    root: &'static str,
    namespace: &'static str,
    children: &'static [Child],
) -> Schema {
    Schema { media_type, source, root, namespace, model: Sequence(children, &[]) }
}

/// Those of the IETF and OMA are compared only by their root and namespace; the procedures that use them check their content.
#[rustfmt::skip]
pub static SCHEMAS: [Schema; 11] = [
    schema(MediaType::Info, "D.1.2", "mcdatainfo", "urn:3gpp:ns:mcdataInfo:1.0", &[("mcdata-Params", Optional, INFO_PARAMS)]),
    schema(MediaType::ResourceLists, "RFC 4826", "resource-lists", "urn:ietf:params:xml:ns:resource-lists", &[]),
    schema(MediaType::Pidf, "RFC 3863", "presence", "urn:ietf:params:xml:ns:pidf", &[]),
    schema(MediaType::Filter, "RFC 4661", "filter-set", "urn:ietf:params:xml:ns:simple-filter", &[]),
    schema(MediaType::Settings, "RFC 4354", "poc-settings", "urn:oma:params:xml:ns:poc:poc-settings", &[]),
    schema(MediaType::AffiliationCommand, "D.3.2", "command-list", "urn:3gpp:ns:affiliationCommand:1.0", &[("affiliate", Optional, GROUPS), ("de-affiliate", Optional, GROUPS)]),
    schema(MediaType::Location, "D.4.2", "location-info", "urn:3gpp:ns:mcdataLocationInfo:1.0", LOCATION),
    schema(MediaType::MbmsUsage, "D.5.2", "mcdata-mbms-usage-info", "urn:3gpp:ns:mcdataMbmsUsage:1.0", MBMS),
    schema(MediaType::Regroup, "D.6.2", "mcdataregroup", "urn:3gpp:ns:preconfiguredRegroup:1.0", &[("mcdataregroup-Params", Optional, Sequence(REGROUP, &[]))]),
    schema(MediaType::StoreControl, "D.7.2", "msgstore-ctrl-command-list", "urn:3gpp:ns:msgstoreControlRequest:1.0", &[("enable", Optional, STORED), ("disable", Optional, STORED)]),
    schema(MediaType::MbsUsage, "D.8.2", "mvdata-mbs-usage-info", "urn:3gpp:ns:mvdataMbsUsage:1.0", MBS),
];
