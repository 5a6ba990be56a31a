//! brainfrick beside a real JDK. Without one on the path, these tests are skipped.

mod classes;
mod jar;
mod library;
mod process;
#[path = "../support/mod.rs"]
mod support;

use std::path::{Path, PathBuf};
use std::process::Command;

use libtest_mimic::{Arguments, Trial};

fn main() -> std::process::ExitCode {
    macro_rules! trials {
        ($($test:path),*) => {
            vec![$(Trial::test(stringify!($test), || {
                $test();
                Ok(())
            }).with_ignored_flag(!support::has_java())),*]
        };
    }
    let trials = trials![
        library::gives_what_java_gives,
        library::prints_reals_as_java_does,
        library::reads_the_digits_of_every_script,
        library::computes_powers_as_strict_math_does,
        library::orders_a_map_as_java_does,
        classes::need_no_access_to_each_other,
        classes::override_within_their_package,
        classes::are_initialised_in_the_same_order,
        classes::wait_for_their_static_blocks,
        classes::are_refused_where_java_would_fail,
        jar::loads_from_a_relative_temporary_folder,
        jar::is_found_by_a_wildcard,
        jar::serves_a_java_program,
        jar::runs_its_main,
        jar::is_used_through_the_class_path,
        jar::lets_go_of_java_objects,
        jar::says_how_to_get_java,
        process::starts_children_that_can_be_ended,
        process::runs_shutdown_hooks_when_terminated,
        process::reads_nothing_from_a_closed_input,
        process::waits_for_a_non_blocking_input,
        process::reads_numbers_alike_in_any_locale,
        process::starts_within_a_limit_on_address_space,
        process::is_not_linked_statically,
        process::serves_ten_thousand_threads_with_small_stacks
    ];
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}

fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/java")
}

/// What a command prints. It must succeed, and say nothing else.
fn output_of(command: &mut Command) -> String {
    let output = command.env_remove("JAVA_TOOL_OPTIONS").output().unwrap();
    let stdout = String::from_utf8(output.stdout).unwrap();
    let stderr = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success() && stderr.is_empty(), "{command:?}\n{stdout}\n{stderr}");
    stdout
}
