//! Affiliations and functional aliases in PIDF (TS 24.282 8.4 and 22.3). The two differ only in their words.

use crate::content::xml::{Document, Element};
use crate::content::{MediaType, Message, info};
use crate::protocol::value;
use crate::track::{Exchange, Hop, Kind};

/// A document with more groups, aliases or users than this is not followed.
pub const MAX_ITEMS: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Topic {
    Alias,
    Affiliation,
}

/// The status of a user's functional alias or affiliation. With several clients, the greatest counts.
///
/// The names are those of clause 22. Clause 8 has the same states: affiliating, affiliated, deaffiliating and deaffiliated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Standing {
    /// A PIDF document says this by leaving the alias or the group out.
    Deactivated,
    Deactivating,
    /// Another user holds the alias. Affiliations do not have this state.
    TakeOverPossible,
    Activating,
    Activated,
}

/// Whose list a document or a subscription is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum View {
    /// A user's groups or aliases, as the serving server keeps them.
    Serving,
    /// The users of a group or an alias, as the owning server keeps them.
    Owning,
}

impl Topic {
    pub const ALL: [Topic; 2] = [Self::Affiliation, Self::Alias];

    pub fn pick<T>(self, affiliation: T, alias: T) -> T {
        if self == Self::Affiliation { affiliation } else { alias }
    }

    pub fn of(kind: Kind) -> Option<Self> {
        match kind {
            Kind::Affiliation | Kind::AffiliationSubscription => Some(Self::Affiliation),
            Kind::Alias | Kind::AliasSubscription | Kind::AliasResolution => Some(Self::Alias),
            _ => None,
        }
    }

    pub fn publication(self) -> Kind {
        self.pick(Kind::Affiliation, Kind::Alias)
    }

    pub fn subscription(self) -> Kind {
        self.pick(Kind::AffiliationSubscription, Kind::AliasSubscription)
    }

    pub fn namespace(self) -> &'static str {
        self.pick("urn:3gpp:ns:mcdataPresInfo:1.0", "urn:3gpp:ns:mcdataPresInfoFA:1.0")
    }

    pub fn item(self) -> &'static str {
        self.pick("affiliation", "functionalAlias")
    }

    /// The element that identifies a PUBLISH.
    pub fn p_id(self) -> &'static str {
        self.pick("p-id", "p-id-fa")
    }

    /// The attribute that each item has: its group or alias for the serving server, its client for the owning one.
    pub fn attribute(self, view: View) -> &'static str {
        if view == View::Serving { self.pick("group", "functionalAliasID") } else { self.pick("client", "user") }
    }

    /// A standing as the specification spells it.
    pub fn status(self, standing: Standing) -> &'static str {
        match standing {
            Standing::Deactivated => self.pick("deaffiliated", "deactivated"),
            Standing::Deactivating => self.pick("deaffiliating", "deactivating"),
            Standing::TakeOverPossible => "take-over-possible",
            Standing::Activating => self.pick("affiliating", "activating"),
            Standing::Activated => self.pick("affiliated", "activated"),
        }
    }

    /// The topic of a PIDF or filter document: by its elements, or else by the one namespace that it names.
    pub fn shown_by(document: &Document) -> Option<Self> {
        let has = |name| document.find(name).is_some();
        // A group's document may list its members' aliases, in the affiliation namespace.
        let has_aliases = || document.all("functionalAlias").any(|item| item.namespace() != Self::Affiliation.namespace());
        let mut named = Self::ALL.into_iter().filter(|topic| topic.is_named_in(document));
        match () {
            _ if has("affiliation") => Some(Self::Affiliation),
            _ if has("p-id-fa") || has_aliases() => Some(Self::Alias),
            _ if has("p-id") => Some(Self::Affiliation),
            _ => match (named.next(), named.next()) {
                (only, None) => only,
                _ => None,
            },
        }
    }

    pub fn is_named_in(self, document: &Document) -> bool {
        document.mentions(self.namespace())
    }
}

/// The PIDF body of a message.
#[derive(Clone, Copy)]
pub struct Pidf<'a> {
    pub topic: Topic,
    document: &'a Document,
}

/// One `affiliation` or `functionalAlias` element.
#[derive(Clone, Copy)]
pub struct Item<'a> {
    pub element: Element<'a>,
    /// The `id` of its tuple: a client for the serving server, a user for the owning one.
    pub tuple: Option<&'a str>,
    topic: Topic,
}

impl<'a> Item<'a> {
    pub fn named(&self, view: View) -> Option<&'a str> {
        self.element.attribute(self.topic.attribute(view)).filter(|name| !name.is_empty())
    }

    /// `None` for a status that the specification does not have.
    pub fn standing(&self) -> Option<Standing> {
        use Standing::*;
        let Some(status) = self.element.attribute("status") else { return Some(Activated) };
        // The procedures also write "de-affiliating".
        let letters = |text: &'a str| text.bytes().filter(|letter| *letter != b'-').map(|letter| letter.to_ascii_lowercase());
        let standings = || [Activated, Activating, Deactivating, TakeOverPossible, Deactivated].into_iter();
        let exact = standings().find(|&standing| self.topic.status(standing) == status);
        exact.or_else(|| standings().find(|&standing| letters(self.topic.status(standing)).eq(letters(status))))
    }
}

impl<'a> Pidf<'a> {
    /// `kind` decides the topic where the document does not.
    pub fn of(message: &'a Message, kind: Kind) -> Option<Self> {
        let (expected, document) = (Topic::of(kind)?, message.xml(MediaType::Pidf)?);
        Some(Self { topic: Topic::shown_by(document).unwrap_or(expected), document })
    }

    /// Whether a message has a document with more items than are followed.
    pub fn is_past_limit(message: &Message) -> bool {
        let long = message.xml(MediaType::Pidf).filter(|document| document.source().len() > 16 * MAX_ITEMS);
        long.and_then(|document| Some(Pidf { topic: Topic::shown_by(document)?, document }))
            .is_some_and(|it| it.items().nth(MAX_ITEMS).is_some())
    }

    pub fn entity(&self) -> Option<&'a str> {
        self.document.root()?.attribute("entity")
    }

    pub fn p_id(&self) -> Option<&'a str> {
        self.document.find(self.topic.p_id()).map(|id| id.text()).filter(|id| !id.is_empty())
    }

    /// The `id` of each tuple.
    pub fn tuples(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.document.all("tuple").filter_map(|tuple| tuple.attribute("id"))
    }

    pub fn items(&self) -> impl Iterator<Item = Item<'a>> + use<'a> {
        let (topic, root) = (self.topic, self.document.root());
        let mut children = root.into_iter().flat_map(|root| root.children()).peekable();
        let elements = self.document.all(topic.item()).filter(move |element| root.is_none_or(|root| !element.holds(root)));
        elements.map(move |element| {
            while children.next_if(|child| !child.holds(element)).is_some() {}
            Item { element, tuple: children.peek().and_then(|child| child.attribute("id")), topic }
        })
    }

    /// The groups or aliases in a user's document.
    pub fn subjects(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.items().filter_map(|item| item.named(View::Serving))
    }

    pub fn asks_take_over(&self) -> bool {
        let says_so = |item: Item| item.element.attribute("status").is_some_and(|status| status.starts_with("take"));
        self.document.all("take-over").any(|it| matches!(it.text(), "true" | "1")) || self.items().any(says_so)
    }

    /// Whether it is complete, unencrypted and not above the limit. Only then does a missing entry mean anything.
    pub fn is_legible(&self) -> bool {
        let is_clear = |name: &str| !info::is_encrypted_uri(name);
        self.document.defect.is_none()
            && self.entity().is_some_and(is_clear)
            && self.tuples().all(is_clear)
            && self
                .items()
                .enumerate()
                .all(|(place, item)| place < MAX_ITEMS && item.named(View::Serving).is_none_or(is_clear) && item.standing().is_some())
    }

    /// A score for which server wrote the document, from its structure: positive for the owning server, negative for the serving
    /// server.
    pub fn owner_score(&self) -> i32 {
        let has = |view| 2 * i32::from(self.items().any(|item| item.named(view).is_some()));
        let tuple = self.tuples().next().filter(|id| !info::is_encrypted_uri(id));
        has(View::Owning) - has(View::Serving) + tuple.map_or(0, |id| i32::from(id.contains('@')) - i32::from(id.starts_with("urn:")))
    }
}

/// The tuple that a simple-filter body selects.
pub fn filtered_tuple(request: &Message) -> Option<&str> {
    let (_, rest) = request.xml(MediaType::Filter)?.find("include")?.text().split_once("@id")?;
    rest.split(['"', '\'']).nth(1)
}

/// Whether a PUBLISH, SUBSCRIBE or REGISTER has Expires 0.
pub fn is_withdrawal(request: &Message) -> bool {
    request.head.get("Expires").is_some_and(|seconds| seconds.parse() == Ok(0_u64))
}

/// Whether a NOTIFY is the last of its subscription.
pub fn is_final(notify: &Message) -> bool {
    notify.head.get("Subscription-State").is_some_and(|state| value::bare(state).eq_ignore_ascii_case("terminated"))
}

/// Whose list a PUBLISH or a NOTIFY carries: by the form of its document, or else by its hop.
pub fn view_of(exchange: &Exchange, pidf: &Pidf) -> View {
    let by_hop = match exchange.hop() {
        Hop::Originating | Hop::Controlling | Hop::Resolving => 2,
        Hop::Client | Hop::Terminating => -2,
        _ => 0,
    };
    if pidf.owner_score() + by_hop > 0 { View::Owning } else { View::Serving }
}
