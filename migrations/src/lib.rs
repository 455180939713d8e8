//! The numbered SQL templates of sharekit.
