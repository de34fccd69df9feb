//! What a function must copy from the request that it received into the request that it sends.

use crate::content::MediaType;
use crate::content::binary::Ie;

/// A body, or something in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BodyItem<'a> {
    pub body: MediaType,
    pub item: Item<'a>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Item<'a> {
    Whole,
    Element(&'a str),
    /// Every XML element but those with these names.
    ElementsExcept(&'a [&'a str]),
    /// The name of an element, and of its attribute.
    Attribute(&'a str, &'a str),
    Ie(Ie),
    MessageType,
    SdpAttribute(&'a str),
}

impl BodyItem<'_> {
    fn contains(&self, other: &BodyItem) -> bool {
        self.body == other.body
            && match (self.item, other.item) {
                (Item::Whole, _) => true,
                (Item::ElementsExcept(excepted), Item::Element(name)) => !excepted.contains(&name),
                (own, other) => own == other,
            }
    }
}

/// How strictly a rule asks for a copy, from most to least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Duty {
    Shall,
    /// Leaving it out breaks only the rule with this index, which is a "should".
    Should(usize),
    /// It may be left out, but not changed.
    MayDrop,
}

/// All that one function copies.
#[derive(Default)]
pub struct Copies(pub Vec<(BodyItem<'static>, Duty)>);

impl Copies {
    /// `None` if the function is free to set or change the item.
    pub fn duty(&self, item: &BodyItem) -> Option<Duty> {
        self.0.iter().filter(|(copied, _)| copied.contains(item)).map(|(_, duty)| *duty).min()
    }
}

/// The weakest duty that any of these functions has to copy an item. `None` if one of them is free to change it.
/// Only items of bodies are followed, because each function writes its own header fields.
pub fn weakest_duty(functions: &[Copies], item: Option<BodyItem>) -> Option<Duty> {
    let mut weakest = Duty::Shall;
    for copies in functions {
        weakest = weakest.max(copies.duty(&item?)?);
    }
    Some(weakest)
}
