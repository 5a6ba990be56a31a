//! `esolift debug`, with commands from a pipe and on a terminal.

mod support;

use std::fs;
use std::path::Path;

use support::case::{Case, programs_below};
use support::esolift;
use tempfile::TempDir;

const MAP: &str = "class Main static void main(java.lang.String[]) static int twice(int)
    class java.lang.System static long nanoTime()";

fn folder_with(name: &str, source: &str) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in [(name, source), ("p.map", MAP), ("input", "xyz")] {
        fs::write(folder.path().join(name), text).unwrap();
    }
    folder
}

/// What the program and the debugger write. That must not depend on the engine or the collector.
#[track_caller]
fn debug_in(folder: &Path, words: &[&str], commands: &str) -> (String, String) {
    let [first, second] = [("jit", "0"), ("interp", "1")].map(|(engine, stress)| {
        let mut command = assert_cmd::Command::from_std(esolift(folder));
        command.args(["debug", "--engine", engine]).args(words).env("ESOLIFT_GC_STRESS", stress);
        let output =
            command.env("ESOLIFT_SEED", "5").write_stdin(commands.replace("; ", "\n")).unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        (text(&output.stdout), text(&output.stderr))
    });
    assert_eq!(first, second);
    first
}

/// The replies must have these parts, in this order. Gives the program's output.
#[track_caller]
fn check(name: &str, source: &str, flags: &[&str], commands: &str, parts: &[&str]) -> String {
    let folder = folder_with(name, source);
    let (output, replies) = debug_in(folder.path(), &[&[name], flags].concat(), commands);
    let mut rest = &*replies;
    for part in parts {
        rest = rest.split_once(part).unwrap_or_else(|| panic!("{part:?} is not in\n{replies}")).1;
    }
    output
}

#[test]
fn a_stop_shows_the_step_and_the_state() {
    let folder = folder_with("a.16b", "01\nXb");
    let (_, replies) = debug_in(folder.path(), &["a.16b"], "step 2; continue; step; back");
    let stop = |count: u32, place: &str, line: &str, stack: &str| {
        format!("step {count}\n --> a.16b:{place}\n  |\n{line}\nflag 0\nstack [{stack}]\n")
    };
    let expected = [
        &stop(1, "1:1", "1 | 01\n  | ^", ""),
        &stop(3, "2:1", "2 | Xb\n  | ^", "1c72 14bc"),
        "the program has ended with status 0\nflag 0\nstack [08ce]\n",
        "the program has ended; `back` returns to its last step\n",
        &stop(4, "2:2", "2 | Xb\n  |  ^", "08ce"),
    ];
    assert_eq!(replies, expected.concat());
}

#[test]
fn going_back_retraces_every_example() {
    const STEPS: usize = 12;
    for program in programs_below(&Path::new(env!("CARGO_MANIFEST_DIR")).join("examples")) {
        if program.to_string_lossy().contains("brainfrick-java") {
            continue;
        }
        let case = Case::read(&program).unwrap();
        let input = format!("--input={}", program.display());
        let words = [case.words(), vec![&input, "--"], case.arguments()].concat();
        let commands = "step; ".repeat(STEPS) + &"back; ".repeat(STEPS);
        let (_, replies) = debug_in(case.folder(), &words, &commands);
        let replies = format!("\n{replies}");
        let ends = ["\nthe program has ended", "\ncannot go back"];
        let stops = replies.trim_end().split("\nstep ").skip(1);
        let mut stops: Vec<&str> = stops
            .map(|stop| ends.iter().fold(stop, |it, end| it.split(end).next().unwrap()))
            .collect();
        stops.dedup();
        assert!(stops.len() > 1 && stops.iter().eq(stops.iter().rev()), "{program:?}\n{replies}");
    }
}

#[test]
fn going_back_reads_the_same_and_prints_nothing_twice() {
    let commands = "continue; back 9; print .0; continue; back 4; print .0; continue";
    let parts = ["status 0", ".0 = 122", "status 0"];
    let output = check("a.justif", "<.0, .0? >.0, =1: 0", &["--input=input"], commands, &parts);
    assert_eq!(output, "xyz");
    check("a.justif", "<.0, <.0", &["--input=input"], "continue; back; print .0", &[".0 = 120"]);
}

#[test]
fn going_back_gives_the_same_time() {
    let folder = folder_with("a.frick", "\"p.map\";{;{++++:>}}");
    let mut command = assert_cmd::Command::from_std(esolift(folder.path()));
    command.args(["debug", "a.frick"]).write_stdin("step 2\nprint cell\nback\nstep\nprint cell");
    let replies = String::from_utf8(command.unwrap().stderr).unwrap();
    let times: Vec<&str> = replies.lines().filter(|line| line.starts_with("cell = ")).collect();
    assert!(times.len() == 2 && times[0] == times[1] && times[0] != "cell = 4", "{replies}");
}

#[test]
fn going_back_stops_at_exec_and_does_not_repeat_it() {
    let source = "var a = 1;\nvar b = exec('echo . >> log; echo hi');\na = 2;\na = 3;";
    let folder = folder_with("a.js", source);
    let commands = "step 3; back; print b; back";
    let (_, replies) = debug_in(folder.path(), &["a.js", "--allow-exec"], commands);
    assert!(replies.contains("b = \"hi\\n\"\ncannot go back across step 2"), "{replies}");
    // Once for each engine.
    assert_eq!(fs::read_to_string(folder.path().join("log")).unwrap(), ".\n.\n");
}

#[test]
fn a_program_in_a_jvm_can_be_stepped_but_not_backwards() {
    if support::has_java() {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/brainfrick-java");
        let (_, replies) = debug_in(&folder, &["big-prime.frick"], "step 3; back; step");
        assert!(replies.contains("in a JVM cannot be undone\nstep 5"), "{replies}");
    }
}

#[test]
fn bindings_say_which_call_made_them_and_what_they_shadow() {
    let source = "var x = 1; var o = {}; o.list[2] = 'z';
var f = function () {
  var x = arguments[0] + 1;
  return x;
};
f(6);
('{ var x = 5; f(8); }')();
x = 2;";
    let commands = "break 4; continue; where; print arguments[0]; print o.list[2]; print o.no; \
        continue; delete; finish; print x; print nothing";
    let parts = [
        "breakpoint 1 at a.js:4:3",
        "x=1                       made at the top level",
        "o={list: {2: \"z\"}}",
        "x=7                       made by the call at a.js:6:1; shadows 1\narguments [0=6]",
        "at a.js:4:3\n     called from a.js:6:1\n",
        "arguments[0] = 6\no.list[2] = \"z\"\no.no = missing",
        "x=5                       made by a called string; shadows 1",
        "x=9 ",
        "deleted 1",
        "a.js:8:1",
        "x = 1\nthe program has no `nothing`",
    ];
    check("a.js", source, &[], commands, &parts);
}

#[test]
fn a_watch_follows_one_binding_or_cell() {
    let source = "var x = 1;\nvar f = function () { var x = 7; x = 8; };\nf();\nx = 2;";
    let parts = ["watch 1: x = 1\nwatch 1: x has changed from 1 to 2\nthe program has ended"];
    check("a.js", source, &[], "step; watch x; continue", &parts);
    let parts = [".3 has changed from 0 to 4\nstep 3"];
    check("a.justif", ".0=3, ..0=4, .1=1", &[], "watch .3; continue", &parts);
    let parts = ["top has changed from missing to 1c72", "from 1c72 to e38d\nstep 4"];
    check("a.16b", "0DNd", &[], "watch top; continue; continue", &parts);
    // The callee changes the cell of that number on its own tape.
    let source = "\"p.map\";{;{+++.<++:>+};{,[->++<]>.}}";
    let parts = ["tape[0] = 3\nwatch 1: tape[0] has changed from 3 to 4"];
    check("a.frick", source, &[], "step; watch tape[0]; continue", &parts);
}

#[test]
fn a_watch_ends_with_its_scope() {
    let source = "var f = function () { var x = 7;\nx; };\nf(); f();";
    let parts = ["watch 2 is deleted: the scope of x has ended\nstep 5", "status 0"];
    check("a.js", source, &[], "break 2; continue; watch x; delete 1; continue; continue", &parts);
}

#[test]
fn properties_are_named_as_in_the_program() {
    let source = "var o = {}; o['a.b'] = 1; o[2] = 'xyz'; o['length'] = 9; o.a.b.c = o; var i = 2;";
    let commands = "continue; p o[i][1]; p o['a.b']; p o['length']; p o.length; p o.a; p o[i + 1]";
    let parts = [
        "= \"y\"",
        "= 1\n",
        "= 9\n",
        "= 4\n",
        "= {b: {c: {a.b: 1,",
        "a: {...}}}}",
        "has no `o[i + 1]`",
    ];
    check("a.js", source, &[], commands, &parts);
}

#[test]
fn a_tape_shows_the_entry_that_is_about_to_be_called() {
    let source = "\"p.map\";{;{+++.<++:>+};{,[->++<]>.}}";
    let before =
        "tape [<2> 3]\npointer -1\nbuffer [3]\ncalls entry 2, `static int twice(int)` of `Main`";
    let parts = [before, "tape [<6> 3]", before, "a.frick:1:25", "called from a.frick:1:19"];
    check(
        "a.frick",
        source,
        &[],
        "break 1:19; continue; next; back 99; continue; step; where",
        &parts,
    );
}

#[test]
fn a_call_shows_whether_it_has_failed() {
    let source = r"1 07/11 6/*/_\/12 4/*/_\\";
    let parts =
        ["last 1\nfailed no", "last 0\nfailed no", "0[0] has changed from not declared to 0"];
    check("a.j2k", source, &["--failure-rate=0"], "step; step; watch 0[0]; step", &parts);
    check("a.j2k", source, &["--failure-rate=1"], "step", &["failed no", "failed yes"]);
}

#[test]
fn an_error_stops_with_its_state() {
    let source = "~1? .0=5, .1==2, !.1: .2=1, .0/.9";
    let parts = [
        "error: division by zero",
        "called from a.justif:1:14\nindex 2\ncells [.0=5 .2=1]",
        "at a.justif:1:31",
        "a.justif:1:29",
        "the program has ended with an error: division by zero",
    ];
    check("a.justif", source, &[], "continue; where; back; continue; continue", &parts);
}

#[test]
fn bad_commands_are_explained() {
    let parts = [
        "there is no command `jump`",
        "write `break [FILE:]LINE[:COLUMN]`",
        "no step that can run",
        "no file `b.16b`",
        "no step has run yet",
        "no call is under way",
        "has the number 4",
        "A NAME is `flag`",
    ];
    let commands = "jump; break x; break 2; break b.16b:1; back; finish; delete 4; help";
    check("a.16b", "01", &[], commands, &parts);
}

#[test]
fn a_terminal_has_editing_history_and_a_pause() {
    let folder = folder_with("a.justif", "~1? !42, =2: .0+1, =2");
    let mut command = esolift(folder.path());
    command.args(["debug", "a.justif"]).env("TERM", "xterm").env("NO_COLOR", "1");
    let mut terminal = rexpect::session::spawn_command(command, Some(60_000)).unwrap();
    // The keys are: left, and then up.
    for (keys, reply) in [("hep\x1b[Dl\r", "A NAME is"), ("\x1b[A\r", "A NAME is"), ("c\r", "42")] {
        terminal.exp_string("(debug) ").unwrap();
        terminal.send(keys).unwrap();
        terminal.flush().unwrap();
        terminal.exp_string(reply).unwrap();
    }
    terminal.send_control('c').unwrap();
    terminal.exp_string(", paused").unwrap();
    terminal.exp_string("(debug) ").unwrap();
    terminal.send_control('d').unwrap();
    terminal.exp_eof().unwrap();
}
