//! Owners, shares and a fast listing for your own PostgreSQL tables.
