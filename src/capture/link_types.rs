//! The names of link types that are not read, from the registry at tcpdump.org.

pub fn name(link_type: u16) -> Option<&'static str> {
    Some(match link_type {
        6 => "Token Ring",
        8 => "SLIP",
        10 => "FDDI",
        100 | 106 | 123 => "ATM",
        107 => "Frame Relay",
        117 => "OpenBSD pflog",
        109 => "OpenBSD enc",
        130..=137 | 164 | 167 | 168 | 178..=181 | 183 | 194 | 200 => "Juniper",
        139..=142 => "SS7",
        143 => "DOCSIS",
        147..=162 => "for private use, as by LTE and NR stacks for MAC, RLC and PDCP",
        187 | 201 | 251 | 254..=256 | 272 => "Bluetooth",
        189 | 220 | 249 | 266 => "USB",
        195 | 215 | 230 | 283 => "IEEE 802.15.4",
        197 => "Endace ERF",
        204 => "PPP with direction",
        217 | 218 => "GSMTAP",
        227 => "SocketCAN",
        240 | 241 => "Hilscher netANALYZER",
        242 => "IP over InfiniBand",
        248 => "SCTP without IP",
        253 => "Netlink",
        274 => "Ethernet with preamble",
        290 => "Event Tracing for Windows",
        _ => return None,
    })
}
