//! One user's large drive, and beside it the folders that are there to be shared.

use std::sync::LazyLock;

use super::{FEWEST_ROUTES, FIRST_BYSTANDER, LARGE_ABOVE, Person, Share, Someone};

/// The most descendants that SQL ever copies a share to, and so the worst size of folder.
const SMALL: i64 = (LARGE_ABOVE / FEWEST_ROUTES) as i64;
/// Folders of these sizes are shared.
const SIZES: [i64; 7] = [10, SMALL / 5, SMALL / 2, SMALL, SMALL + 1, 2 * SMALL, 4 * SMALL];
/// Single resources that are shared with the drive's owner and with its guest.
const GIFTS: usize = 20;
const DESCENDANTS_FOR_EACH_SUBFOLDER: i64 = 50;
const SUBFOLDERS_IN_A_FOLDER: i64 = 6;

pub static OWNER: LazyLock<Person> = LazyLock::new(Person::typical);
/// The drive is shared with them.
pub static GUEST: LazyLock<Person> = LazyLock::new(Person::sparse);

/// A resource that is in no folder. Its descendants have the ids that follow its own.
#[derive(Clone, Copy)]
pub struct Tree {
    pub purpose: Purpose,
    pub top: i64,
    pub descendants: i64,
}

#[derive(Clone, Copy, Eq, PartialEq)]
pub enum Purpose {
    Drive,
    /// To be shared with one member.
    Shared,
    /// To be shared with many members.
    Crowded {
        is_nested: bool,
    },
    Gift,
}

/// All the trees of a data set whose drive has `size` descendants, in order of id.
pub fn trees(size: u32) -> impl Iterator<Item = Tree> {
    let size = i64::from(size);
    let shared = [0].into_iter().chain(SIZES).filter(move |descendants| *descendants < size);
    let plans = [(Purpose::Drive, size)]
        .into_iter()
        .chain([false, true].map(|is_nested| (Purpose::Crowded { is_nested }, size / 5)))
        .chain(shared.map(|descendants| (Purpose::Shared, descendants)))
        .chain([(Purpose::Gift, 0); GIFTS]);
    plans.scan(1, |next, (purpose, descendants)| {
        let top = std::mem::replace(next, *next + descendants + 1);
        Some(Tree { purpose, top, descendants })
    })
}

impl Tree {
    pub fn ids(self) -> std::ops::RangeInclusive<i64> {
        self.top..=self.top + self.descendants
    }

    /// The subfolders come first, and the files are spread evenly over all the folders.
    pub(super) fn parent(self, id: i64) -> Option<i64> {
        let subfolders = match self.purpose {
            Purpose::Crowded { is_nested: false } => 0,
            _ => self.descendants / DESCENDANTS_FOR_EACH_SUBFOLDER,
        };
        match id - self.top {
            0 => None,
            place if place <= subfolders => Some(self.top + (place - 1) / SUBFOLDERS_IN_A_FOLDER),
            place => Some(self.top + place % (subfolders + 1)),
        }
    }

    pub(super) fn owner(self) -> Someone {
        Someone::User(if self.purpose == Purpose::Drive { OWNER.number } else { FIRST_BYSTANDER })
    }

    /// Outside the drive only the gifts reach the two viewers, so their pages are as long at any size.
    pub(super) fn shares(self, id: i64, mut drawn: Vec<Share>) -> Vec<Share> {
        let to = |person: &Person| Share::read(Someone::User(person.number));
        match self.purpose {
            Purpose::Drive if id == self.top => vec![to(&GUEST)],
            Purpose::Drive => drawn,
            Purpose::Gift => vec![to(&OWNER), to(&GUEST)],
            _ if id == self.top => Vec::new(),
            _ => {
                drawn.retain(|share| !OWNER.is(share.member) && !GUEST.is(share.member));
                drawn
            }
        }
    }
}
