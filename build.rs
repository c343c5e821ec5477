//! Generates the parser from its grammar.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // `include_dir!` can't tell Cargo which files it embeds.
    for embedded in ["lib", "targets", "linker-scripts", "docs/errors", "template"] {
        if std::path::Path::new(embedded).exists() {
            println!("cargo::rerun-if-changed={embedded}");
        }
    }
    lalrpop::Configuration::new().use_cargo_dir_conventions().emit_rerun_directives(true).process()
}
