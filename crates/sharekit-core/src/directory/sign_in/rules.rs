use std::{
    collections::{BTreeMap, BTreeSet},
    net::IpAddr,
};

use serde::{Deserialize, Serialize};

use super::{SignIn, SignOnMap, Subnet};
use crate::{GroupRecord, Result, id::validate_text};

/// The part of a group's record that resolving a viewer reads.
#[derive(Debug, Deserialize, Serialize)]
pub(in crate::directory) struct Rules {
    subnets: Vec<Subnet>,
    maps: BTreeMap<String, Vec<SignOnMap>>,
}

impl Rules {
    pub fn of(record: &GroupRecord) -> Option<Self> {
        (!record.subnets.is_empty() || !record.sign_on_maps.is_empty())
            .then(|| Self { subnets: record.subnets.clone(), maps: record.sign_on_maps.clone() })
    }

    /// The same rules, linking nobody.
    pub fn without_maps(self) -> Self {
        Self { maps: BTreeMap::new(), ..self }
    }

    /// The keys by which a sign-in finds this group.
    pub fn keys(&self) -> BTreeSet<String> {
        let maps =
            self.maps.iter().flat_map(|(method, maps)| maps.iter().map(move |map| (method, map)));
        maps.map(|(method, map)| match map {
            SignOnMap::Eq(name) => name_key(method, name),
            SignOnMap::Regexp(_) => regexp_key(method),
        })
        .collect()
    }

    /// The keys of every group that this sign-in could link to.
    pub fn keys_for(sign_in: &SignIn) -> Vec<String> {
        let names = &sign_in.provider_groups;
        let Some(method) = sign_in.method.as_ref().filter(|_| !names.is_empty()) else {
            return Vec::new();
        };
        let storable = names.iter().filter(|name| validate_text("a name", name).is_ok());
        storable.map(|name| name_key(method, name)).chain([regexp_key(method)]).collect()
    }

    pub fn admits(&self, address: Option<IpAddr>) -> bool {
        self.subnets.is_empty()
            || address.is_some_and(|address| self.subnets.iter().any(|net| net.contains(address)))
    }

    /// The provider's group that the first matching map finds.
    pub fn first_match<'a>(&self, sign_in: &'a SignIn) -> Result<Option<&'a String>> {
        let maps = sign_in.method.iter().filter_map(|method| self.maps.get(method)).flatten();
        maps.filter_map(|map| map.find(&sign_in.provider_groups).transpose()).next().transpose()
    }
}

fn name_key(method: &str, name: &str) -> String {
    format!("sign-on\n{method}\n{name}")
}

fn regexp_key(method: &str) -> String {
    format!("sign-on\n{method}")
}
