//! sharekit beside an application that has its own schemas, users and teams.

mod places;
