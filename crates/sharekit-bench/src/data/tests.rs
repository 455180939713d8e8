use sharekit_core::storage::{TreeNode, newly_large};

use super::*;

const PLAIN: DataSet = DataSet { shape: Shape::Plain, resources: 20_000 };
const FOLDERS: DataSet = DataSet { shape: Shape::Folders, ..PLAIN };

fn fraction<T>(all: impl Iterator<Item = T>, counts: impl Fn(&T) -> bool) -> f64 {
    let all = Vec::from_iter(all);
    all.iter().filter(|one| counts(one)).count() as f64 / all.len() as f64
}

#[test]
fn the_viewers_have_the_stated_numbers_of_groups_and_some_only_through_nesting() {
    assert_eq!(Person::all().map(|person| person.groups.len()), [3, 20, 20, 150, 1_000]);
    assert!(Person::typical().joined.len() < 20);
}

#[test]
fn a_resource_has_up_to_eight_members_and_two_and_a_half_share_rows_on_average() {
    let resources = Vec::from_iter(PLAIN.ids().map(|id| PLAIN.resource(id)));
    assert_eq!(resources.iter().map(|resource| resource.shares.len()).max(), Some(8));
    let shares = resources.iter().flat_map(|resource| &resource.shares);
    let rows: usize = shares.map(|share| share.methods.len()).sum();
    assert!((48_000..52_000).contains(&rows), "{rows}");
}

#[test]
fn four_in_nine_are_in_folders_up_to_five_deep_and_a_tenth_of_the_shares_expire() {
    let depth = |id| std::iter::successors(FOLDERS.parent(id), |id| FOLDERS.parent(*id)).count();
    assert_eq!(FOLDERS.ids().map(depth).max(), Some(5));
    assert!((fraction(FOLDERS.ids(), |id| depth(*id) > 0) - 4.0 / 9.0).abs() < 0.01);
    let shares = FOLDERS.ids().flat_map(|id| FOLDERS.resource(id).shares);
    assert!((fraction(shares, |share| share.expires.is_some()) - 0.1).abs() < 0.01);
}

#[test]
fn every_viewer_reaches_a_large_folder() {
    let data = DataSet { resources: 45_000, ..FOLDERS };
    let large = Vec::from_iter(data.folders().into_iter().filter(|folder| folder.is_large));
    for person in &Person::all() {
        assert!(large.iter().any(|one| data.allows(person, one.id, "get")), "{}", person.name);
    }
}

#[test]
fn a_drive_is_nested_and_its_two_viewers_read_as_much_beside_it_at_any_size() {
    let large = DataSet { shape: Shape::Drive, resources: 10_000 };
    assert_eq!(
        large.ids().map(|id| successors(Some(id), |id| large.parent(*id)).count()).max(),
        Some(5)
    );
    for data in [large, large.tenth()] {
        for person in [&drive::OWNER, &drive::GUEST] {
            assert_eq!(data.listing(person, "get").len(), data.resources as usize + 1 + 20);
        }
    }
}

#[test]
fn the_shared_folders_include_the_largest_that_core_leaves_small() {
    let data = DataSet { shape: Shape::Drive, resources: 10_000 };
    let is_large = |tree: &drive::Tree| {
        let node = |id| {
            let parent = data.parent(id).map(Into::into);
            (id.into(), TreeNode { parent, is_large: false, routes: 2 })
        };
        !newly_large(&tree.ids().map(node).collect(), LARGE_ABOVE).is_empty()
    };
    let shared = data.trees().filter(|tree| tree.purpose == drive::Purpose::Shared);
    let (large, small): (Vec<_>, Vec<_>) = shared.partition(is_large);
    assert_eq!(small.last().unwrap().descendants + 1, large[0].descendants);
}
