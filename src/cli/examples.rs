//! The examples at the end of each `--help`. The tests run every line of them.

pub const ALL: &str = "\
Examples:
  esolift hello.16b                           # run a file on the JIT
  esolift run --lang justif -e '!42'          # run code from the command line
  esolift build -o hello hello.16b            # make a standalone executable
  esolift spell --lang 16b64 --text 'Hello'   # write a program
  esolift help run                            # list the options of a command";

pub const RUN: &str = "\
Examples:
  esolift run --engine interp hello.16b
  esolift run --trace hello.16b
  esolift run --seed 7 --timeout 5 --max-memory 64M greeting.j2k";

pub const DEBUG: &str = "\
Examples:
  esolift debug hello.16b
  printf 'step 3\\nback\\nprint\\n' | esolift debug primes.justif";

pub const BUILD: &str = "\
Examples:
  esolift build hello.16b && ./hello
  esolift build --static hello.16b
  esolift build --emit obj --target aarch64-unknown-linux-gnu hello.16b";

pub const CHECK: &str = "\
Examples:
  esolift check hello.16b
  esolift check --json --lang javscript -e 'print(9 - 3 - 1);'";

pub const DUMP: &str = "\
Examples:
  esolift dump --stage opt hello.16b
  esolift dump --stage opt --after inline hello.16b
  esolift dump --stage map greeting.frick";

pub const ODDS: &str = "\
Examples:
  esolift odds greeting.j2k
  esolift odds --runs 1000 --expect ok --lang 16b64 -e 'q(39ANllCi)'";

pub const BENCH: &str = "\
Examples:
  esolift bench primes.justif
  esolift bench --runs 2 --json primes.justif";

pub const SPELL: &str = "\
Examples:
  esolift spell --lang 16b64 --number 0xbeef
  esolift spell --lang java2k --text 'Hi' --harden 3 > hi.j2k";

pub const COMPLETIONS: &str = "\
Examples:
  source <(esolift completions bash)
  esolift completions zsh > _esolift";

pub const MAN: &str = "\
Examples:
  esolift man > esolift.1";
