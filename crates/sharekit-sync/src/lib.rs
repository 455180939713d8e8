//! Offline replication for PouchDB clients, filtered by who may see what.
