//! The protection of XML that the service configuration asks for (6.5).

use crate::procedures::common::configuration::ServicePolicy;
use crate::procedures::common::steps::*;
use crate::procedures::transmission_control::restrictions::{Request, document_frame};

pub fn procedures() -> Vec<Procedure> {
    vec![
        protection("client", Client, Clauses { confidentiality: "6.5.2.3.1", integrity: "6.5.3.3.1" }),
        protection("server", Terminating, Clauses { confidentiality: "6.5.2.3.2", integrity: "6.5.3.3.2" }),
    ]
}

struct Clauses {
    confidentiality: &'static str,
    integrity: &'static str,
}

/// Where the service configuration asks for protection, `is_applied` holds.
fn protects(expects: &'static str, setting: fn(&ServicePolicy) -> Option<bool>, is_applied: fn(&Message) -> bool) -> Check {
    custom(expects, move |case| match Request::of(case).service().and_then(|known| Some((setting(&known.policy)?, known.since.frame))) {
        None => Verdict::Inconclusive(
            "it needs confidentiality-protection and integrity-protection in --config, or their document in the capture",
        ),
        Some((false, _)) => Verdict::NotApplicable,
        Some((true, frame)) => {
            case.require(is_applied(case.message), || Failure::with("the XML is sent without it", document_frame(frame)))
        }
    })
}

fn protection(role: &str, hop: Hop, clauses: Clauses) -> Procedure {
    let is_encrypted = |message: &Message| {
        let is_sensitive = [REQUEST_URI, CALLING_USER, CALLING_GROUP, CLIENT_ID].iter().any(|name| message.has_info(name))
            || message.targets().next().is_some();
        !is_sensitive || message.bodies.iter().any(|body| body.xml().is_some() && !body.seals.is_empty())
    };
    let is_signed = |message: &Message| message.has_body(MediaType::Signature) || !message.has_body(MediaType::Info);
    let kinds = [Kind::Sds, Kind::SdsDisposition, Kind::MediaSds, Kind::SdsSession, Kind::Fd, Kind::FdDisposition, Kind::MediaFd];
    procedure(format!("protection-{role}"), clauses.confidentiality, "XML is sent between client and server", hop.sends(kinds)).rows([
        shall(
            "",
            "encrypted",
            protects("identities are encrypted where confidentiality protection is on", |it| it.confidentiality_protection, is_encrypted),
        ),
        shall("", "signed", protects("XML is signed where integrity protection is on", |it| it.integrity_protection, is_signed))
            .citing(clauses.integrity),
    ])
}
