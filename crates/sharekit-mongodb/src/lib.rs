//! Owners, shares and a fast listing for your own MongoDB collections.
