//! How SIP names the MCData services: ICSIs and feature tags (TS 24.282 annex B).

use crate::protocol::scan::{is_alike, split_once};
use crate::protocol::{Framed, value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Service {
    /// Authorisation, affiliation, aliases and alerts.
    General,
    Sds,
    Fd,
    IpConnectivity,
}

impl Service {
    pub const ALL: [Service; 4] = [Self::General, Self::Sds, Self::Fd, Self::IpConnectivity];

    fn named(icsi: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|service| is_alike(service.icsi(), icsi))
    }

    pub fn icsi(self) -> &'static str {
        match self {
            Self::General => "urn:urn-7:3gpp-service.ims.icsi.mcdata",
            Self::Sds => "urn:urn-7:3gpp-service.ims.icsi.mcdata.sds",
            Self::Fd => "urn:urn-7:3gpp-service.ims.icsi.mcdata.fd",
            Self::IpConnectivity => "urn:urn-7:3gpp-service.ims.icsi.mcdata.ipconn",
        }
    }

    pub fn feature_tag(self) -> &'static str {
        match self {
            Self::General => "g.3gpp.mcdata",
            Self::Sds => "g.3gpp.mcdata.sds",
            Self::Fd => "g.3gpp.mcdata.fd",
            Self::IpConnectivity => "g.3gpp.mcdata.ipconn",
        }
    }
}

#[inline]
fn is_tag(name: &str, tag: &str) -> bool {
    let Some((pluses, rest)) = name.len().checked_sub(tag.len()).and_then(|at| name.split_at_checked(at)) else { return false };
    pluses.bytes().all(|sign| sign == b'+') && is_alike(rest, tag)
}

/// The value of a feature tag in one Contact or Accept-Contact value, with or without its `+`.
pub fn feature_tag<'a>(item: &'a str, tag: &str) -> Option<&'a str> {
    value::find_parameter(item, |name| is_tag(name, tag))
}

/// The services that the value of a `g.3gpp.icsi-ref` lists.
fn listed(list: &str) -> impl Iterator<Item = Service> + use<> {
    let (list, mut is_listed) = (value::unescape(list), [false; Service::ALL.len()]);
    let mut rest = Some(&*list);
    while let Some(text) = rest {
        let (icsi, more) = split_once(text, b',').unzip();
        Service::named(icsi.unwrap_or(text).trim_matches([' ', '<', '>'])).into_iter().for_each(|it| is_listed[it as usize] = true);
        rest = more;
    }
    Service::ALL.into_iter().filter(move |service| is_listed[*service as usize])
}

/// The services that one Contact or Accept-Contact value lists in `g.3gpp.icsi-ref`.
pub fn icsis(item: &str) -> impl Iterator<Item = Service> {
    value::parameters(item).filter(|(name, _)| is_tag(name, "g.3gpp.icsi-ref")).flat_map(|(_, list)| listed(list))
}

pub fn names_icsi(item: &str, service: Service) -> bool {
    icsis(item).any(|listed| listed == service)
}

impl Framed {
    /// The MCData service that a request asks for, by its service header or else by Accept-Contact.
    pub fn service(&self) -> Option<Service> {
        let wanted =
            |item: &str| Service::ALL.into_iter().rfind(|&it| feature_tag(item, it.feature_tag()).is_some() || names_icsi(item, it));
        let mut stated = self.head.list("P-Asserted-Service").chain(self.head.list("P-Preferred-Service"));
        stated.find_map(Service::named).or_else(|| self.head.list("Accept-Contact").find_map(wanted))
    }
}
