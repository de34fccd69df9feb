//! Automatic reception (11.2): the controlling function makes a small file a mandatory download, and no other.

use super::restrictions::Request;
use crate::content::file::file_url;
use crate::procedures::common::steps::*;
use crate::procedures::fd::storage::uploaded;

const NO_LIMIT: &str = "it needs max-data-size-auto-recv-bytes, or the group's max-data-size-auto-recv, in --config or in the capture";

pub fn procedures() -> Vec<Procedure> {
    let mandatory = ie(Ie::MandatoryDownload);
    let was_optional = ie(Ie::MessageId).of(CAUSE).is_present().and(mandatory.of(CAUSE).is_absent());
    let trigger = Controlling.sends([Kind::Fd, Kind::MediaFd]);
    vec![
        procedure("control-reception", "11.2", "the controlling function sends a file request on", trigger).rows([
            shall("", "mandatory", mandatory.is_present().when(is_small(true))),
            shall("", "optional", mandatory.is_absent().when(is_small(false).and(was_optional)))
                .because("The recipient loses the choice to decline a large file."),
        ]),
    ]
}

/// With `wanted` true: the file is within the limit for automatic reception. With `wanted` false: it is larger.
fn is_small(wanted: bool) -> Check {
    let description = match wanted {
        true => "the file is no larger than the limit for automatic reception",
        false => "the file is larger than the limit for automatic reception",
    };
    custom(description, move |case| {
        let request = Request::of(case);
        let limit = match request.is_for_group() {
            Some(true) => request.group().and_then(|known| known.policy.max_data_size_auto_recv),
            _ => request.service().and_then(|known| known.policy.max_data_size_auto_recv_bytes),
        };
        let Some(limit) = limit else { return Verdict::Inconclusive(NO_LIMIT) };
        let Some(size) = request.size().or_else(|| uploaded_size(case)) else {
            return Verdict::Inconclusive("neither the request nor a captured upload shows the size of the file");
        };
        case.require((size <= limit) == wanted, || format!("the file has {size} octets, and the limit is {limit}"))
    })
}

/// Without Metadata the controlling function uses the size of the stored file.
fn uploaded_size(case: &Case) -> Option<u64> {
    let (_, file) = uploaded(case, file_url(case.message)?)?;
    Some(file.part.size())
}
