use std::{
    collections::HashMap,
    sync::{Arc, Mutex, PoisonError},
};

/// A number of bytes that requests share, of which one user gets only a part.
pub(super) struct Quota {
    total: usize,
    per_user: usize,
    used: Mutex<Used>,
}

#[derive(Default)]
struct Used {
    total: usize,
    by_user: HashMap<String, usize>,
}

/// A part of a quota, which goes back when it is dropped.
pub(in crate::http) struct Claim {
    quota: Arc<Quota>,
    user: String,
    bytes: usize,
}

impl Quota {
    pub fn new(total: usize, per_user: usize) -> Arc<Self> {
        Arc::new(Self { total, per_user, used: Mutex::default() })
    }

    /// A claim of no bytes yet.
    pub fn claim(self: &Arc<Self>, user: &str) -> Claim {
        Claim { quota: Arc::clone(self), user: user.into(), bytes: 0 }
    }
}

impl Claim {
    /// Says whether there was room. It never waits, since those who have the room may wait too.
    pub fn resize(&mut self, bytes: usize) -> bool {
        if bytes == self.bytes {
            return true;
        }
        let mut used = self.quota.used.lock().unwrap_or_else(PoisonError::into_inner);
        let resized = |sum: usize| (sum - self.bytes).saturating_add(bytes);
        let own = resized(used.by_user.get(&self.user).copied().unwrap_or(0));
        let total = resized(used.total);
        if total > self.quota.total || own > self.quota.per_user {
            return false;
        }
        match own {
            0 => used.by_user.remove(&self.user),
            _ => used.by_user.insert(self.user.clone(), own),
        };
        (used.total, self.bytes) = (total, bytes);
        true
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.resize(0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_user_leaves_room_for_another_and_a_dropped_claim_goes_back() {
        let quota = Quota::new(10, 6);
        let [mut first, mut second, mut other] = ["ann", "ann", "bo"].map(|user| quota.claim(user));
        assert!(first.resize(4) && !second.resize(3) && second.resize(2));
        assert!(!other.resize(5) && other.resize(4));
        drop(first);
        assert!(other.resize(6));
    }
}
