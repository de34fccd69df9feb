//! The form of feature tags and identities, in any request.

use crate::procedures::common::steps::*;
use crate::protocol::value;

/// RFC 3840 9: only the base tags, such as `audio`, are written without a plus sign.
fn tags_have_plus() -> Check {
    custom("each feature tag of 3GPP starts with a plus sign", |case| {
        let mut verdict = Verdict::NotApplicable;
        for field in ["Accept-Contact", "Contact"] {
            for (name, _) in case.message.head.list(field).flat_map(value::parameters) {
                if name.starts_with("g.3gpp.") {
                    return case.fail(|| format!("{name} in {field} has no leading +, so it is not a feature tag"));
                }
                verdict = Verdict::Pass;
            }
        }
        verdict
    })
}

fn has_scheme(text: &str) -> bool {
    let is_scheme = |scheme: &str| scheme.bytes().all(|letter| letter.is_ascii_alphanumeric() || b"+-.".contains(&letter));
    text.split_once(':').is_some_and(|(scheme, _)| !scheme.is_empty() && is_scheme(scheme))
}

/// The specification does not say how to write the UUID, so a URN and the bare digits are both accepted.
fn is_uuid(text: &str) -> bool {
    let uuid = text.rsplit(':').next().unwrap_or(text).trim_matches(['<', '>', '{', '}']);
    let digits = || uuid.bytes().filter(|letter| *letter != b'-');
    digits().count() == 32 && digits().all(|digit| digit.is_ascii_hexdigit())
}

pub fn procedures() -> Vec<Procedure> {
    let where_present = |field: Field, what, holds| field.satisfies(what, holds).when(field.is_present());
    vec![
        procedure("client-form", "D.1.3", "a client writes feature tags and identities", hops([Client])).rows([
            shall("", "feature-tags", tags_have_plus())
                .citing("RFC 3840 9")
                .because("A SIP core ignores any other parameter when it picks a device."),
            shall("", "request-uri", where_present(info(REQUEST_URI), "is a URI", has_scheme)),
            shall("", "client-id", where_present(info(CLIENT_ID), "is a UUID", is_uuid)).citing("4.8"),
        ]),
    ]
}
