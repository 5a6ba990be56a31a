//! The runtime as a static library.

use ::object::read::archive::ArchiveFile;
use ::object::read::elf::ElfFile64;
use ::object::{Object, ObjectSymbol};
use esolift_codegen::Target;

/// The one for the machine that esolift was built for.
pub static RUNTIME_ARCHIVE: &[u8] = include_bytes!(env!("ESOLIFT_RUNTIME_ARCHIVE"));

/// Checks that an archive is this release's runtime for a target. If not, says what it is instead.
pub fn check_runtime(archive: &[u8], target: &Target) -> Result<(), String> {
    let members = ArchiveFile::parse(archive).map_err(|_| "not a static library")?.members();
    let runtime = members
        .filter_map(|member| <ElfFile64>::parse(member.ok()?.data(archive).ok()?).ok())
        .find(|object| {
            object.symbols().any(|it| it.is_definition() && it.name() == Ok("esolift_main"))
        })
        .ok_or("not esolift's runtime")?;
    let architecture = format!("{:?}", runtime.architecture()).to_lowercase();
    if !target.gnu_name().starts_with(&architecture) {
        return Err(format!("the runtime for {architecture}, not for {}", target.triple()));
    }
    let digest = esolift_runtime::DIGEST.as_bytes();
    if !runtime.data().windows(digest.len()).any(|bytes| bytes == digest) {
        return Err("the runtime of another release of esolift".into());
    }
    Ok(())
}
