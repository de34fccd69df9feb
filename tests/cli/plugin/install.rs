//! `mcxray plugin install` and `uninstall`.

use std::fs;

use crate::support::Sandbox;

#[test]
fn each_step_says_what_it_did() {
    let sandbox = Sandbox::new();
    let (file, plugin) = (sandbox.path().join("plugins/mcxray.lua"), sandbox.run(&["plugin", "print"]).stdout);
    let says = |action: &str, words: &str| {
        let output = sandbox.run(&["plugin", action, "--folder", "plugins"]);
        assert!(output.status == 0 && output.stdout.contains(words), "{}{}", output.stdout, output.stderr);
    };
    says("uninstall", "Nothing to remove");
    says("install", "Installed");
    says("install", "up to date");
    fs::write(&file, &plugin[..200]).unwrap();
    says("install", "Updated");
    assert_eq!(fs::read_to_string(&file).unwrap(), plugin);
    says("uninstall", "Removed");
    assert_eq!(fs::read_dir(file.parent().unwrap()).unwrap().count(), 0);
}

#[test]
fn another_file_of_that_name_is_left_alone() {
    let sandbox = Sandbox::new();
    let file = sandbox.write("plugins/mcxray.lua", "-- my own");
    for action in ["install", "uninstall"] {
        assert_eq!(sandbox.run(&["plugin", action, "--folder", "plugins"]).status, 2);
        assert_eq!(fs::read_to_string(&file).unwrap(), "-- my own");
    }
}
