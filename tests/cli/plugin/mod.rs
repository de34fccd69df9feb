//! The Wireshark plugin, and the commands that serve it.

mod agreement;
mod annotate;
mod carriers;
mod install;
mod lua_versions;
mod random;
mod shortcuts;
mod transports;
mod tshark;

use crate::support::{Sandbox, assert_current};

#[test]
fn the_committed_file_is_current() {
    assert_current("plugin/mcxray.lua", Sandbox::new().run(&["plugin", "print"]).stdout);
}
