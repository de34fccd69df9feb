//! Counts what a capture carries below its messages.

macro_rules! carriers {
    ($($variant:ident $id:literal $name:literal $unit:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Carrier { $($variant,)* }

        impl Carrier {
            const ALL: &[Self] = &[$(Self::$variant,)*];

            /// Its id in JSON, its name, and what is counted.
            pub fn words(self) -> [&'static str; 3] {
                match self { $(Self::$variant => [$id, $name, $unit],)* }
            }
        }
    };
}

carriers! {
    Tcp "tcp" "TCP" "segment",
    Udp "udp" "UDP" "datagram",
    Rtp "rtp" "RTP" "packet",
    Sctp "sctp" "SCTP" "packet",
    Icmp "icmp" "ICMP" "packet",
    Tls "tls" "TLS" "connection",
    DecryptedTls "tls-decrypted" "decrypted TLS" "connection",
    GreInUdp "gre-in-udp" "GRE-in-UDP" "datagram",
    OtherIp "other-ip" "other IP" "packet",
    NotIp "not-ip" "non-IP" "frame",
    Fragment "fragment" "IP" "fragment",
    Mpls "mpls" "MPLS" "packet",
    Pppoe "pppoe" "PPPoE" "packet",
    Gtp "gtp-u" "GTP-U" "packet",
    Vxlan "vxlan" "VXLAN" "packet",
    Geneve "geneve" "Geneve" "packet",
    Gre "gre" "GRE" "packet",
    Erspan "erspan" "ERSPAN" "packet",
    Tzsp "tzsp" "TZSP" "packet",
    IpInIp "ip-in-ip" "IP-in-IP" "packet",
    NullEsp "esp-null" "null ESP" "packet",
    DecryptedEsp "esp-decrypted" "decrypted ESP" "packet",
    IpInUdp "ip-in-udp" "IP-in-UDP" "packet",
    Hep "hep" "HEP" "packet",
    Exported "exported-pdu" "exported" "PDU",
    Logged "log" "logged" "message",
}

#[derive(Clone, Debug, Default)]
pub struct Census([u64; Carrier::ALL.len()]);

impl Census {
    pub(super) fn add(&mut self, carrier: Carrier) {
        self.0[carrier as usize] += 1;
    }

    pub(super) fn add_many(&mut self, carrier: Carrier, count: u64) {
        self.0[carrier as usize] += count;
    }

    /// The carriers that were met.
    pub fn iter(&self) -> impl Iterator<Item = (Carrier, u64)> {
        Carrier::ALL.iter().copied().zip(self.0).filter(|(_, count)| *count > 0)
    }
}
