//! What is missing from a capture, or could not be read. Each layer counts its own problems.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::{FrameNumber, link_types};

macro_rules! troubles {
    ($($variant:ident $(($detail:ty))? $id:literal, $noun:literal $what:literal, $advice:expr;)*) => {
        /// A reason why part of a capture could not be read. It is never a finding against a party.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Trouble { $($variant $(($detail))?,)* }

        impl Trouble {
            /// The id for JSON, the noun that is counted, the words after that noun, and the advice. `{}` is replaced by the detail.
            fn words(self) -> [&'static str; 4] {
                match self { $(Self::$variant { .. } => [$id, $noun, $what, $advice],)* }
            }
        }
    };
}

const PAST_LIMIT: &str = "the rest of the capture was read; docs/limits.md lists the limits";
const SPLIT: &str = "filter the capture by host, or split it with editcap; docs/limits.md lists the limits";

troubles! {
    UnknownLink(u16) "unknown-link", "packet" "of {}, which is not read", "capture on an Ethernet or IP interface, or with `-i any`";
    Wlan "wlan", "frame" "of 802.11 (Wi-Fi), which is not read",
        "capture without monitor mode or behind the access point, or convert the file with airdecap-ng";
    Pdcp "pdcp", "packet" "of PDCP from inside the radio network, which is not read", "capture on S1-U or N3, or on the phone";
    Tunnel(&'static str) "unread-tunnel", "packet" "of {}, which is not decoded", "capture on an interface that is outside this tunnel";
    SigComp "sigcomp", "packet" "of SigComp, which is not decompressed",
        "turn compression off in the client, or capture on the core's side of the P-CSCF";
    TlsWithoutKey "tls-without-key", "TLS connection" "without a key", "try --keylog with the SSLKEYLOGFILE of either end";
    TlsWrongKey "tls-wrong-key", "TLS connection" "that the logged key does not decrypt", "check that the key log is complete and was not edited";
    TlsWithoutHandshake "tls-without-handshake", "TLS connection" "whose handshake was not captured",
        "start the capture before the client connects, and use --keylog";
    TlsUnsupported "tls-unsupported", "TLS connection" "with a version or cipher that cannot be read",
        "use TLS 1.2 or 1.3 with AES-GCM, AES-CBC or ChaCha20-Poly1305";
    TlsEarlyData "tls-early-data", "TLS connection" "with 0-RTT data that no logged secret decrypts",
        "use a key log that has CLIENT_EARLY_TRAFFIC_SECRET, or turn early data off";
    EncryptedEsp "encrypted-esp", "packet" "of encrypted ESP",
        "give its keys with --esp-sa, or capture on both sides of the P-CSCF from before the client registers";
    EspWrongKey "esp-wrong-key", "packet" "of ESP that its key does not decrypt", "check the SPI, the cipher and the key, which changes with each registration";
    Http2Lost "http2-lost", "HTTP/2 direction" "unread after a gap or a damaged frame",
        "header compression needs every frame; enlarge the capture's buffer (`-B`), or use HTTP/1.1";
    CutPacket "cut-packet", "packet" "cut by the snap length", "capture with `-s 0`";
    OnlyFirstFragment "only-first-fragment", "datagram" "of which only the first fragment is here",
        "the capture filter probably names a port, which later fragments lack; filter by host";
    MissingFragment "missing-fragment", "datagram" "with a fragment missing", "the network or the capture lost it; capture at both ends to find out which";
    Gap "gap", "gap" "in TCP or SCTP data", "the capture missed packets; enlarge its buffer (`-B`) or narrow its filter";
    PartialMessage "partial-message", "message" "only partly captured", "such a message is listed but not checked";
    ShortMessage "short-message", "message" "shorter than its Content-Length in a complete datagram",
        "the sender, a NAT that edits SIP, or a tool that rewrote the capture made the length wrong; it is listed but not checked";
    Altered "altered-message", "message" "that a log or a monitor cut or changed",
        "text cannot store binary bodies, so such a message is listed but not checked; capture the packets instead";
    LineEnds "line-ends", "message" "whose line ends the log changed", "mcxray restored them, and blames nobody for them";
    OutOfOrder "out-of-order", "message" "with an earlier time than the one before",
        "if this is a monitor's export, requests and answers may be mismatched; sort it with `reordercap`";
    Reordered "reordered", "frame" "out of time order", "the file was read in the order of its times, and frames keep their numbers";
    WithoutKey "without-key", "message" "with protected content and no key for it", "give the key with --keys; `mcxray messages` shows its id";
    WrongKey "wrong-key", "message" "that its key in --keys does not decrypt", "check the key; for XML, add the user's MCData ID after it";
    OneWay "one-way", "conversation" "seen in one direction only", "if the peer did answer, mirror both directions, or capture with `-i any`";
    Duplicate "duplicate", "packet" "recorded more than once", "each counts once; capture on one interface to avoid the copies";
    TunnelLimit "tunnel-limit", "packet" "nested in too many tunnels", PAST_LIMIT;
    FragmentLimit "fragment-limit", "datagram" "dropped at the limit on fragments", SPLIT;
    StreamLimit "stream-limit", "packet" "dropped at the limit on open connections", SPLIT;
    ReorderLimit "reorder-limit", "gap" "skipped at the limit on out-of-order data", SPLIT;
    KeyLimit "key-limit", "TLS secret" "dropped at the limit on key logs", "give only the key log of this capture";
    EspKeyLimit "esp-key-limit", "IPsec key" "dropped at the limit on security associations", SPLIT;
    MessageLimit "message-limit", "message" "above the limit on size", PAST_LIMIT;
    HeaderLimit "header-limit", "message" "above the limit on header fields", PAST_LIMIT;
    BodyLimit "body-limit", "message" "with a body above a limit on nesting, parts or size", PAST_LIMIT;
    FlowLimit "flow-limit", "flow" "checked early at the limit on open flows", SPLIT;
    StateLimit "state-limit", "old record" "forgotten at the limit on remembered state", SPLIT;
    OtherService(&'static str) "other-service", "request" "of {} not checked", "only MCData is checked; `mcxray messages` lists them";
    OtherServiceRefused(&'static str) "other-service-refused", "request" "of {} refused",
        "if the client meant MCData, it used the procedure of the wrong service";
}

/// One kind of trouble in words, as every front end shows it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct HealthNote {
    /// A stable id, as `cut-packet`.
    pub kind: String,
    pub count: u64,
    pub first_frame: FrameNumber,
    /// As "3 packets cut by the snap length".
    pub what: String,
    pub advice: String,
}

impl fmt::Display for HealthNote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (from frame {}): {}", self.what, self.first_frame, self.advice)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Occurrences {
    pub count: u64,
    pub first_frame: FrameNumber,
}

impl Trouble {
    /// Whether the unread packets may contain MCData messages that are not listed at all.
    pub fn hides_traffic(self) -> bool {
        self <= Self::MissingFragment
    }

    pub fn note(self, Occurrences { count, first_frame }: Occurrences) -> HealthNote {
        let [kind, noun, what, advice] = self.words();
        let what = match self {
            Self::UnknownLink(number) => match link_types::name(number) {
                Some(name) => what.replace("{}", &format!("link type {number} ({name})")),
                None => what.replace("{}", &format!("link type {number}")),
            },
            Self::Tunnel(name) | Self::OtherService(name) | Self::OtherServiceRefused(name) => what.replace("{}", name),
            _ => what.into(),
        };
        let what = format!("{count} {noun}{} {what}", if count == 1 { "" } else { "s" });
        HealthNote { kind: kind.into(), count, first_frame, what, advice: advice.into() }
    }
}

/// How often each kind of trouble was met.
#[derive(Clone, Debug, Default)]
pub struct Health(BTreeMap<Trouble, Occurrences>);

impl Health {
    pub fn note(&mut self, trouble: Trouble, frame: FrameNumber) {
        self.note_many(trouble, 1, frame);
    }

    pub fn note_many(&mut self, trouble: Trouble, count: usize, frame: FrameNumber) {
        if count > 0 {
            self.add(trouble, Occurrences { count: count as u64, first_frame: frame });
        }
    }

    fn add(&mut self, trouble: Trouble, more: Occurrences) {
        let entry = self.0.entry(trouble).or_insert(Occurrences { count: 0, ..more });
        entry.count += more.count;
        entry.first_frame = entry.first_frame.min(more.first_frame);
    }

    pub fn merge(&mut self, other: &Health) {
        for (trouble, occurrences) in other.iter() {
            self.add(trouble, occurrences);
        }
    }

    /// Each kind of trouble in the capture. The kinds that can hide the most traffic come first.
    pub fn notes(&self) -> Vec<HealthNote> {
        self.iter().map(|(trouble, occurrences)| trouble.note(occurrences)).collect()
    }

    pub fn iter(&self) -> impl Iterator<Item = (Trouble, Occurrences)> {
        self.0.iter().map(|(trouble, occurrences)| (*trouble, *occurrences))
    }
}
