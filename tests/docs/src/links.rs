//! The manual's links and its length.

use std::{
    fs,
    path::{Path, PathBuf},
};

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

fn pages_in(part: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(root().join("docs").join(part)).unwrap();
    entries.map(|entry| entry.unwrap().path()).collect()
}

/// Without its blocks of code.
fn prose(page: &Path) -> String {
    fs::read_to_string(page).unwrap().split("```").step_by(2).collect()
}

fn has_heading(page: &Path, anchor: &str) -> bool {
    let is_kept = |letter: &char| letter.is_alphanumeric() || " -_".contains(*letter);
    prose(page).lines().filter(|line| line.starts_with('#')).any(|heading| {
        let letters = String::from_iter(heading.to_lowercase().chars().filter(is_kept));
        letters.trim().replace(' ', "-") == anchor
    })
}

#[test]
fn every_link_leads_somewhere_and_the_index_has_every_page() {
    let manual = ["guide", "reference", "operations", "internals"].map(pages_in).concat();
    let index = prose(&root().join("docs/README.md"));
    let others =
        ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/README.md", "examples/README.md"];
    let mut faults = Vec::new();
    for page in &manual {
        let name = page.strip_prefix(root().join("docs")).unwrap().display().to_string();
        faults.extend((!index.contains(&name)).then(|| format!("the index lacks {name}")));
    }
    for page in manual.into_iter().chain(others.map(|name| root().join(name))) {
        let text = prose(&page);
        let links = text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            if !target.exists() || !anchor.is_empty() && !has_heading(&target, anchor) {
                faults.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn the_readme_and_the_guide_stay_short() {
    let pages = pages_in("guide").into_iter().chain([root().join("README.md")]);
    let words: usize =
        pages.map(|it| fs::read_to_string(it).unwrap().split_whitespace().count()).sum();
    assert!(words < 9000, "{words} words");
}
