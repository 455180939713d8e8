//! The sharekit command line and server.
