//! The cases, one topic a file. To add a file, declare its module and name it in `files!`.

mod access_requests;
mod batches;
mod bounds;
mod browsing;
mod closed_rows;
mod concealment;
mod convention;
mod crowds;
mod data;
mod departures;
mod edits;
mod equality;
mod events;
mod expiry;
mod explaining;
mod feeds;
mod fields;
mod folders;
mod group_model;
mod group_owners;
mod group_races;
mod group_records;
mod group_rights;
mod group_sign_in;
mod hooks;
mod indexes;
mod invitations;
mod links;
mod listing;
mod locking;
mod members;
mod merging;
mod ownerless;
mod ownership;
mod paging;
mod parent_races;
mod parents;
mod races;
mod random;
mod replicas;
mod resharing;
mod role_flags;
mod round_trips;
mod shared_by_me;
mod sharing;
mod team_folders;
mod tenants;
mod transactions;
mod upgrading;

files! {
    access_requests,
    batches,
    bounds,
    browsing,
    closed_rows,
    concealment,
    convention,
    crowds,
    data,
    departures,
    edits,
    equality,
    events,
    expiry,
    explaining,
    feeds,
    fields,
    folders,
    group_model,
    group_owners,
    group_races,
    group_records,
    group_rights,
    group_sign_in,
    hooks,
    indexes,
    invitations,
    links,
    listing,
    locking,
    members,
    merging,
    ownerless,
    ownership,
    paging,
    parent_races,
    parents,
    races,
    random,
    replicas,
    resharing,
    role_flags,
    round_trips,
    shared_by_me,
    sharing,
    team_folders,
    tenants,
    transactions,
    upgrading,
}
