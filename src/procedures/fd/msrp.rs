//! A file in MSRP (TS 24.582 clause 7, RFC 5547), and the BYE that ends its transfer.

use crate::content::Message;
use crate::content::file::FileSelector;
use crate::procedures::common::steps::*;
use crate::protocol::transfer::Digests;

/// The size and digests of the file that a SEND completes, if all of it was captured.
fn file(send: &Message) -> Option<(u64, Digests)> {
    let part = &send.files().next()?.part;
    Some((part.size(), part.digests()?))
}

/// Compares a whole file with the offer of its own leg. A fault that an earlier leg had is reported there.
fn as_offered(expects: &'static str, fault: fn(&FileSelector, u64, Digests) -> Option<String>) -> Check {
    custom(expects, move |case| {
        let Some((size, digests)) = file(case.message) else { return Verdict::NotApplicable };
        let Some((invite, selector)) = case.exchange.dialog().and_then(|it| Some((&it.request, it.request.file_selector()?))) else {
            return Verdict::Inconclusive("the offer was not captured, or does not describe the file");
        };
        // A protected file is sent as protected messages, and its offer may describe it as it was before.
        let is_protected = |part: &[u8]| matches!(part, [0x42 | 0x43 | 0xc2 | 0xc3, 0, ..]);
        if invite.mikey().is_some() || case.message.files().any(|body| is_protected(&body.part.content)) {
            return Verdict::Inconclusive("the file may be protected from end to end");
        }
        let is_inherited = || {
            let mut earlier = case.flow.exchanges().take_while(|it| !it.is(case.exchange));
            earlier.any(|it| it.hop() != case.exchange.hop() && file(&it.request) == Some((size, digests)))
        };
        match fault(&selector, size, digests) {
            Some(_) if is_inherited() => Verdict::NotApplicable,
            Some(seen) => case.fail(|| Failure::with(seen, [invite.frame()])),
            None => Verdict::Pass,
        }
    })
}

pub fn procedures() -> Vec<Procedure> {
    let sends = |hop: Hop| hop.sends(Kind::MediaFd).within(Method::Send);
    let from_invited = || !from_inviter();
    let size = as_offered("the file has the size that the offer states", |selector, size, _| {
        selector.size.filter(|stated| *stated != size).map(|stated| format!("the file has {size} octets, and the offer states {stated}"))
    });
    let hash = as_offered("the file has the hash that the offer states", |selector, size, digests| {
        let differs = selector.size.is_none_or(|stated| stated == size) && selector.has_hash(digests) == Some(false);
        differs.then(|| "the file does not have the offered hash".into())
    });
    // One finding for a message, not one for each chunk.
    let opens_message = fact("it is the first chunk of a message", |case| {
        carries_content(case.exchange) && case.message.byte_range().is_none_or(|range| range.first == 1)
    });
    let has_failed = transfer_ended(false);
    let bye = Client.sends(Kind::MediaFd).within(Method::Bye).when(from_inviter());
    vec![
        procedure("fd-msrp-sender", "TS 24.582 7.1.2.1", "a client sends a file in MSRP", sends(Client).when(from_inviter()))
            .rows(ConnectionBinding { roles: "2", empty_send: "4" }.rows())
            .rows([
                addresses_peer("1a"),
                shall("1b", "content-type", header("Content-Type").is(MediaType::File.name()).when(opens_message)),
                stops_when_refused(),
            ]),
        procedure(
            "fd-msrp-file",
            "TS 24.582 7.1.2.1",
            "a whole file has been sent in MSRP",
            any_hop().sends(Kind::MediaFd).within(Method::Send),
        )
        .rows([
            shall("1c", "size", size).passed_on(),
            shall("1c", "hash", hash).passed_on().because("The recipient must treat the file as damaged."),
        ]),
        procedure(
            "fd-msrp-recipient",
            "TS 24.582 7.1.3.1",
            "a client opens its connection to receive a file",
            sends(Client).when(from_invited()),
        )
        .rows([
            should("4", "binding", header("Content-Type").is_absent()).because("It answered recvonly, so its only SEND is the empty one.")
        ]),
        procedure(
            "fd-msrp-controlling",
            "TS 24.582 7.3.3",
            "the controlling function passes a file on",
            sends(Controlling).when(from_inviter()),
        )
        .rows([addresses_peer("2a"), names_own_path("2b")]),
        procedure("fd-media-release", "10.2.5.2.3", "a client ends a transfer that has failed", bye.when(has_failed)).rows([shall(
            "1",
            "reason",
            reports_failure(),
        )
        .because("Nothing else tells the server how the transfer ended.")]),
    ]
}
