//! Runs each file in `passes/` through the pass that its folder is named for, and compares the
//! result with the snapshot beside it. `INSTA_UPDATE=always` rewrites the snapshots.

use esolift_ir::passes::PIPELINE;
use esolift_ir::{Function, parse, verify};

#[test]
fn passes_give_their_snapshots() {
    insta::glob!("passes/*/*.ir", |path| {
        let folder = path.parent().unwrap();
        let pass = PIPELINE.iter().find(|pass| folder.ends_with(pass.name)).unwrap();
        let mut module = parse(&std::fs::read_to_string(path).unwrap()).unwrap();
        // These modules are so short that they would be cold, and the inliner would leave them.
        module.is_all_hot = true;
        verify(&module).unwrap();
        module.functions.values_mut().for_each(Function::sort_blocks);
        (pass.run)(&mut module);
        verify(&module).unwrap();

        let text = module.to_string();
        assert_eq!(parse(&text).unwrap().to_string(), text);
        let name = path.file_stem().unwrap().to_str().unwrap();
        insta::with_settings!({
            snapshot_path => folder,
            snapshot_suffix => "",
            prepend_module_to_snapshot => false,
            omit_expression => true,
        }, {
            insta::assert_snapshot!(name, text);
        });
    });
}
