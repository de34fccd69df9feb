//! Security associations: which key a packet has, by its addresses and its SPI.

use std::net::IpAddr;

use foldhash::HashMap;

use super::key::EspKey;

/// The most associations of one table, and the most keys that are tried on one packet.
pub const MAX_ASSOCIATIONS: usize = 1 << 18;
const MAX_TRIED: usize = 64;
/// The most associations that have a wildcard in their SPI, or share an SPI and name no single host. Each packet is compared with all.
pub const MAX_WILDCARDS: usize = 1_024;

/// The addresses that one end of an association may have.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Hosts {
    Any,
    One(IpAddr),
    /// Those of one IP version whose bits under the mask are as given.
    Masked {
        is_ipv4: bool,
        bits: u128,
        mask: u128,
    },
}

impl Hosts {
    fn include(self, address: IpAddr) -> bool {
        match (self, address) {
            (Self::Any, _) => true,
            (Self::One(one), _) => one == address,
            (Self::Masked { is_ipv4, bits, mask }, IpAddr::V4(address)) => is_ipv4 && (u128::from(address.to_bits()) ^ bits) & mask == 0,
            (Self::Masked { is_ipv4, bits, mask }, IpAddr::V6(address)) => !is_ipv4 && (address.to_bits() ^ bits) & mask == 0,
        }
    }
}

#[derive(Clone, PartialEq, Eq)]
pub struct Association {
    pub src: Hosts,
    pub dst: Hosts,
    pub spi: u32,
    /// The bits of the SPI that must match.
    pub spi_mask: u32,
    pub key: EspKey,
}

#[derive(Default)]
pub struct Associations {
    /// By the SPI and one of the two hosts, as many phones choose the same SPI. The latest comes last.
    exact: HashMap<(u32, IpAddr), Vec<Association>>,
    exact_count: usize,
    wildcards: Vec<Association>,
}

impl Associations {
    /// Returns false if the table is full.
    pub fn add(&mut self, association: Association) -> bool {
        match (association.spi_mask, association.dst, association.src) {
            (u32::MAX, Hosts::One(host), _) | (u32::MAX, _, Hosts::One(host)) if self.exact_count < MAX_ASSOCIATIONS => {
                let alike = self.exact.entry((association.spi, host)).or_default();
                self.exact_count -= alike.len();
                alike.retain(|known| *known != association);
                if alike.len() == MAX_TRIED {
                    alike.remove(0);
                }
                alike.push(association);
                self.exact_count += alike.len();
            }
            _ if self.wildcards.len() < MAX_WILDCARDS => self.wildcards.push(association),
            _ => return false,
        }
        true
    }

    /// The keys that a packet may have.
    pub(super) fn keys(&self, src: IpAddr, dst: IpAddr, spi: u32) -> impl Iterator<Item = &EspKey> {
        let exact = [dst, src].into_iter().filter_map(move |host| self.exact.get(&(spi, host))).flat_map(|alike| alike.iter().rev());
        let fits = move |it: &&Association| (it.spi ^ spi) & it.spi_mask == 0 && it.src.include(src) && it.dst.include(dst);
        exact.chain(&self.wildcards).filter(fits).take(MAX_TRIED).map(|association| &association.key)
    }
}
