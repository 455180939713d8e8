//! The cases, one topic a file. To add a file, declare its module and name it in `files!`.

mod bounds;
mod convention;
mod data;
mod events;
mod expiry;
mod explaining;
mod feeds;
mod folders;
mod links;
mod listing;
mod members;
mod ownership;
mod paging;
mod races;
mod random;
mod replicas;
mod resharing;
mod sharing;
mod transactions;
mod upgrading;

files! {
    bounds,
    convention,
    data,
    events,
    expiry,
    explaining,
    feeds,
    folders,
    links,
    listing,
    members,
    ownership,
    paging,
    races,
    random,
    replicas,
    resharing,
    sharing,
    transactions,
    upgrading,
}
