//! Takes away the process's ways to reach the system, for good.

use std::collections::BTreeMap;
use std::ffi::{c_int, c_long};

use landlock::{
    ABI, Access, AccessFs, AccessNet, Ruleset, RulesetAttr, RulesetError, RulesetStatus, Scope,
};
use seccompiler::{
    BpfProgram, SeccompAction, SeccompCmpArgLen, SeccompCmpOp, SeccompCondition, SeccompFilter,
    SeccompRule,
};

/// What a run needs with any arguments: its descriptors, memory, clocks, locks and own signals.
const ALWAYS_ALLOWED: &[c_long] = &[
    libc::SYS_read,
    libc::SYS_pread64,
    libc::SYS_write,
    libc::SYS_writev,
    libc::SYS_close,
    #[cfg(target_arch = "x86_64")]
    libc::SYS_poll,
    libc::SYS_ppoll,
    libc::SYS_brk,
    libc::SYS_munmap,
    libc::SYS_mremap,
    libc::SYS_membarrier,
    libc::SYS_clock_gettime,
    libc::SYS_clock_nanosleep,
    libc::SYS_getrandom,
    libc::SYS_getrusage,
    libc::SYS_futex,
    libc::SYS_sched_yield,
    libc::SYS_restart_syscall,
    libc::SYS_rt_sigaction,
    libc::SYS_rt_sigprocmask,
    libc::SYS_rt_sigreturn,
    libc::SYS_sigaltstack,
    libc::SYS_getpid,
    libc::SYS_gettid,
    libc::SYS_exit,
    libc::SYS_exit_group,
];

/// With Landlock, denies this thread and those that it starts every file, TCP, and signals to other
/// processes. Says whether the kernel has any of that.
pub fn restrict_thread() -> bool {
    let restrict = || -> Result<RulesetStatus, RulesetError> {
        let ruleset = Ruleset::default()
            .handle_access(AccessFs::from_all(ABI::V6))?
            .handle_access(AccessNet::from_all(ABI::V6))?
            .scope(Scope::from_all(ABI::V6))?;
        Ok(ruleset.create()?.restrict_self()?.ruleset)
    };
    restrict().is_ok_and(|status| status != RulesetStatus::NotEnforced)
}

/// With seccomp, makes every system call that a run does not need fail, on all threads. Says whether the
/// kernel can. Only with `may_add_code` can memory become executable, and never while it is writable.
pub fn filter_calls(may_add_code: bool) -> bool {
    filter(may_add_code)
        .is_ok_and(|program| seccompiler::apply_filter_all_threads(&program).is_ok())
}

fn filter(may_add_code: bool) -> Result<BpfProgram, seccompiler::BackendError> {
    const ALL: c_int = -1;
    // Each condition is an argument's position, some of its bits, and their value.
    let rule = |conditions: &[(u8, c_int, c_int)]| {
        let condition = |&(position, mask, value): &(u8, c_int, c_int)| {
            let masked = SeccompCmpOp::MaskedEq(mask.cast_unsigned().into());
            SeccompCondition::new(
                position,
                SeccompCmpArgLen::Dword,
                masked,
                value.cast_unsigned().into(),
            )
        };
        SeccompRule::new(conditions.iter().map(condition).collect::<Result<_, _>>()?)
    };
    let not_executable = (2, libc::PROT_EXEC, 0);
    // The limit on memory does not count other kinds of mapping.
    let private = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    let is_private = (3, private | libc::MAP_SHARED | libc::MAP_GROWSDOWN, private);
    let mut protections = vec![rule(&[not_executable])?];
    if may_add_code {
        protections.push(rule(&[(2, libc::PROT_WRITE, 0)])?);
    }
    let advice = [libc::MADV_DONTNEED, libc::MADV_HUGEPAGE].map(|advice| rule(&[(2, ALL, advice)]));
    let mut rules: BTreeMap<c_long, Vec<SeccompRule>> = BTreeMap::from([
        (libc::SYS_mmap, vec![rule(&[not_executable, is_private])?]),
        (libc::SYS_mprotect, protections),
        (libc::SYS_madvise, advice.into_iter().collect::<Result<_, _>>()?),
        (libc::SYS_ioctl, vec![rule(&[(1, ALL, libc::TCGETS as c_int)])?]),
        (libc::SYS_tgkill, vec![rule(&[(0, ALL, std::process::id().cast_signed())])?]),
    ]);
    rules.extend(ALWAYS_ALLOWED.iter().map(|&call| (call, Vec::new())));
    let refuse = SeccompAction::Errno(libc::EPERM.cast_unsigned());
    SeccompFilter::new(rules, refuse, SeccompAction::Allow, std::env::consts::ARCH.try_into()?)?
        .try_into()
}
