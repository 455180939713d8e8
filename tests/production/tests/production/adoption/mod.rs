//! Databases that were full of data before sharekit came.

mod documents;
mod forum;
mod live;
mod locks;
mod oddities;
