//! Steps that depend on the configuration.

use crate::builder::prelude::*;
use crate::builder::scenarios::policy::*;
use crate::builder::scenarios::sds;
use crate::conformance::{Violation, as_it_is};

pub fn violations() -> Vec<Violation> {
    let in_clear = || Scenario { config: PROTECTING.into(), ..sds::one_to_one() };
    vec![
        as_it_is("protection-client-encrypted", in_clear(), "sds.client"),
        as_it_is("protection-client-signed", in_clear(), "sds.client"),
        as_it_is("protection-server-encrypted", in_clear().seen_at(UNIT7), "sds.terminating"),
        as_it_is("protection-server-signed", in_clear().seen_at(UNIT7), "sds.terminating"),
    ]
}
