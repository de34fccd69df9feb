//! The regroup body (TS 24.282 D.6).

use super::xml::Document;
use super::{MediaType, Message};

pub const ACTION: &str = "regroup-action";
pub const URI: &str = "mcdata-regroup-uri";
pub const TEMPLATE: &str = "preconfigured-group";
pub const GROUPS: &str = "groups-for-regroup";
pub const USERS: &str = "users-for-regroup";

#[derive(Clone, Copy)]
pub struct Regroup<'a>(&'a Document);

impl<'a> Regroup<'a> {
    /// The value of an element. The schema nests [`URI`] in an element of the same name.
    pub fn get(&self, name: &str) -> Option<&'a str> {
        self.0.all(name).find_map(|element| element.value().filter(|value| !value.is_empty()))
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.find(name).is_some()
    }

    pub fn is_removal(&self) -> bool {
        self.get(ACTION).is_some_and(|action| action.eq_ignore_ascii_case("remove"))
    }
}

impl Message {
    pub fn regroup(&self) -> Option<Regroup<'_>> {
        self.xml(MediaType::Regroup).map(Regroup)
    }

    pub(super) fn regroup_caption(&self) -> Option<String> {
        let regroup = self.regroup()?;
        let count = |name| Some((regroup.0.all(name).count(), name)).filter(|(count, _)| *count > 0);
        Some(match count("group").or(count("user")) {
            _ if regroup.is_removal() => "remove regroup".into(),
            Some((count, name)) => format!("regroup {count} {name}{}", if count == 1 { "" } else { "s" }),
            None => "regroup".into(),
        })
    }
}
