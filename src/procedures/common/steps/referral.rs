//! Checks for a REFER in a pre-established session, and for the request that is escaped in it.

use super::*;
use crate::protocol::value;

/// The request that the REFER on the hop before asks for.
pub const RECEIVED_REFERRAL: &Source =
    &Source { name: "the request that the REFER asks for", find: |case| Some((CAUSE.find)(case)?.referral()), missing: CAUSE.missing };

/// Nothing of the request that a REFER asks for is cut off or hidden in an encrypted URI.
pub fn referral_is_readable() -> Check {
    custom("the resource list of the REFER can be read", |case| match targets().of(REQUEST).read(case) {
        Ok(entries) if entries.iter().any(|it| matches!(it, Value::Hidden)) => Verdict::Inconclusive(ENCRYPTED),
        Ok(_) => Verdict::Pass,
        Err(why) => Verdict::Inconclusive(why),
    })
}

/// The check holds of each request that the judged REFER asks for. A REFER without an escaped request is checked itself.
pub fn in_referral(check: Check) -> Check {
    let field = check.field().copied();
    let inner = custom(format!("in the request that the REFER asks for, {}", check.expects()).leak(), move |case| {
        if case.message.referred.is_empty() {
            return check.run(case);
        }
        let mut result = Verdict::NotApplicable;
        for request in &case.message.referred {
            let mut escaped = *case;
            escaped.message = request;
            match check.run(&escaped) {
                Verdict::Fail(mut failure) => {
                    if let Some(failure) = &mut failure {
                        failure.seen = format!("in the escaped request, {}", failure.seen);
                        failure.octets = None;
                    }
                    return Verdict::Fail(failure);
                }
                Verdict::NotApplicable => {}
                verdict => result = verdict,
            }
        }
        result
    });
    field.into_iter().fold(inner, Check::about).when(referral_is_readable())
}

/// The Content-ID may be that of a part or of the whole request.
pub fn points_at_body() -> Check {
    let check = custom("Refer-To is a cid URL that names a Content-ID of the request", |case| {
        let refer = &*case.exchange.request;
        let url = refer.address("Refer-To").and_then(|uri| uri.split_once(':')).filter(|(scheme, _)| scheme.eq_ignore_ascii_case("cid"));
        let Some(id) = url.map(|(_, id)| value::unescape(id)) else { return case.fail(|| "Refer-To is no cid URL") };
        let heads = refer.bodies.iter().map(|body| refer.head_of(body)).chain([&refer.head]);
        let mut given = heads.filter_map(|head| head.get("Content-ID")).map(|own| own.trim_matches(['<', '>']).trim_start_matches("cid:"));
        match given.any(|own| value::unescape(own) == id) {
            false if !refer.has_all_bodies() => Verdict::Inconclusive(REQUEST.missing),
            is_given => case.require(is_given, || format!("no Content-ID is <{id}>")),
        }
    });
    check.about(header("Refer-To"))
}

/// A REFER asks for no implicit subscription (RFC 4488).
pub struct NoSubscription {
    /// Refer-Sub is `false`.
    pub refer_sub: &'static str,
    /// The option tag `norefersub` in Supported.
    pub supported: &'static str,
}

impl NoSubscription {
    pub fn rows(self) -> [Row; 2] {
        [
            shall(self.refer_sub, "refer-sub", header("Refer-Sub").is(false)),
            shall(self.supported, "norefersub", header("Supported").lists("norefersub")),
        ]
    }
}
