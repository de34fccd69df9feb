//! The words and protocol constants that redaction may keep.

use std::sync::LazyLock;

use foldhash::HashSet;

/// The string literals of the program, one to a line, as `build.rs` gathers them.
pub const LITERALS: &str = include_str!(concat!(env!("OUT_DIR"), "/literals.txt"));

/// The words of the reason phrases of SIP, MSRP and HTTP.
pub const REASON_PHRASES: &str = "OK Trying Ringing Session Progress Accepted Created No Content Partial Multiple Choices Moved \
    Permanently Bad Request Unauthorized Forbidden Not Found Method Allowed Acceptable Proxy Authentication Required Timeout Gone \
    Conflict Conditional Failed Entity Too Large Unsupported Media Type Extension Interval Brief Small Temporarily Unavailable Loop \
    Detected Many Hops Busy Here Everywhere Terminated Event Pending Server Internal Error Implemented Gateway Service Time-out Message \
    Decline Call/Transaction Does Exist";

/// Constants of SIP, SDP, MSRP, HTTP and XML that no rule names.
const OTHER_CONSTANTS: &str = "100rel timer path gruu outbound sec-agree precondition replaces tdialog norefersub lr ob gr rport \
    received branch tag transport maddr udp tcp tls sctp ws wss phone q cause text reason deactivated noresource timeout rejected \
    giveup probation uac uas yes no partial realm nonce username response alg algorithm qop cnonce nc opaque digest bearer basic md5 \
    akav1-md5 close keep-alive 100-continue bytes charset utf-8 us-ascii binary 8bit 7bit attachment inline render form-data filename \
    name handling optional required in ip4 ip6 typ host srflx prflx relay raddr rport rtpmap mid xml xmlns version encoding standalone \
    lang xsi schemalocation note contact basic open closed timestamp display-name icid-value orig-ioi term-ioi options prack update \
    folderreferencelist objectlist criterion nmssubscription callbackreference response_type client_id redirect_uri \
    access_token id_token token_type expires_in invalid_grant invalid_client invalid_request invalid_scope access_denied channeldata nmseventlist";

/// Each name that starts like this is defined by a standard, and not by the network that was captured.
#[rustfmt::skip]
const STANDARD_PREFIXES: &[&str] = &[
    "urn:3gpp:", "urn:urn-7:3gpp-", "urn:ietf:", "urn:oma:", "http://www.w3.org/", "+g.3gpp.", "g.3gpp.", "+sip.", "sip/2.0/", "application/",
    "audio/", "org.3gpp.", "org.openmobilealliance.", "3gpp:mc", "openid+3gpp:mc", "image/", "message/", "multipart/", "text/", "video/",
];

/// The literals that are not sentences, such as `group-sds` and `Accept-Contact`, in lower case.
static CONSTANTS: LazyLock<HashSet<String>> = LazyLock::new(|| {
    let names = LITERALS.lines().filter(|literal| !literal.contains(' '));
    let tokens = names.flat_map(|literal| literal.split([';', ',', '=', '<', '>', '"', '\\', '{', '}']));
    tokens.chain(OTHER_CONSTANTS.split_whitespace()).map(str::to_lowercase).collect()
});

pub fn is_number(word: &str, max_digits: usize) -> bool {
    word.len() <= max_digits && word.bytes().all(|octet| octet.is_ascii_digit())
}

/// Whether it is a feature tag, service identifier, namespace or media type of a standard.
pub fn is_standard_name(token: &str) -> bool {
    let name = token.to_lowercase().replace("%3a", ":").replace("%20", "+");
    let is_plain = name.chars().all(|letter| letter.is_ascii_alphanumeric() || "+-._:/#".contains(letter));
    is_plain && STANDARD_PREFIXES.iter().any(|prefix| name.starts_with(prefix))
}

/// Whether it is a protocol constant, or is made of such constants as `TCP/MSRP` and `mcpttp.15` are.
pub fn is_constant(token: &str) -> bool {
    let token = token.to_lowercase();
    if CONSTANTS.contains(&token) || is_standard_name(&token) {
        return true;
    }
    if let Some(priority) = token.strip_prefix("mcpttp.").or(token.strip_prefix("mcpttq.")) {
        return is_number(priority, 2);
    }
    token.contains(char::is_alphabetic) && token.split(['-', '_', '/']).all(|piece| CONSTANTS.contains(piece))
}
