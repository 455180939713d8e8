//! Gathers each page's Rust, SQL and TOML blocks, so that the pages need no hidden set-up lines.

use std::{env, error::Error, fs, path::Path};

fn main() -> Result<(), Box<dyn Error>> {
    let (root, out) = (Path::new("../.."), env::var("OUT_DIR")?);
    let mut pages = vec![root.join("README.md")];
    for part in ["guide", "reference"] {
        for entry in fs::read_dir(root.join("docs").join(part))? {
            pages.push(entry?.path());
        }
    }
    println!("cargo::rerun-if-changed=../../README.md\ncargo::rerun-if-changed=../../docs");
    for page in pages.iter().filter(|page| page.extension().is_some_and(|ending| ending == "md")) {
        let (text, name) =
            (fs::read_to_string(page)?, page.file_stem().ok_or("a page has a name")?);
        let path = Path::new(&out).join(name);
        fs::write(path.with_extension("rs"), blocks(&text, "rust"))?;
        fs::write(path.with_extension("block"), format!("{{\n{}}}\n", blocks(&text, "rust")))?;
        fs::write(path.with_extension("sql"), blocks(&text, "sql"))?;
        fs::write(path.with_extension("toml"), blocks(&text, "toml"))?;
    }
    Ok(())
}

fn blocks(page: &str, language: &str) -> String {
    let fence = format!("```{language}\n");
    page.split(&fence).skip(1).filter_map(|rest| rest.split("```").next()).collect()
}
