//! The storage that sharekit's PostgreSQL and SQLite backends have in common.
