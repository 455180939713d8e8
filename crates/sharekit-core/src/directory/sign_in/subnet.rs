use std::{fmt, net::IpAddr, str::FromStr};

use ipnet::{IpNet, Ipv4Net};
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// Bits before the IPv4 part of an IPv4-mapped IPv6 address.
const MAPPED_PREFIX: u8 = 96;

/// A range of addresses, such as `10.0.0.0/8` or `2001:db8::/32`, or one address.
///
/// An IPv4-mapped address or range (`::ffff:10.0.0.1`) is the IPv4 one that it stands for.
///
/// ```
/// # use sharekit_fixture::*;
/// let office: Subnet = "10.0.0.0/8".parse()?;
/// assert!(office.contains("::ffff:10.0.0.1".parse()?));
/// assert!(!office.contains("192.0.2.1".parse()?));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Deserialize, Eq, Hash, Ord, PartialEq, PartialOrd, Serialize)]
#[serde(into = "String", try_from = "String")]
pub struct Subnet(IpNet);

impl Subnet {
    /// Whether the address is in this range.
    pub fn contains(&self, address: IpAddr) -> bool {
        self.0.contains(&address.to_canonical())
    }
}

impl FromStr for Subnet {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let refusal = || {
            Error::invalid(format!(
                "{text:?} is not an address or a subnet such as `10.0.0.0/8` or `2001:db8::/32`"
            ))
        };
        // The standard parser refuses `010.0.0.0`, which some programs read as octal.
        let address: IpAddr =
            text.split('/').next().unwrap_or_default().parse().map_err(|_| refusal())?;
        let net: IpNet =
            if text.contains('/') { text.parse().map_err(|_| refusal())? } else { address.into() };
        let mapped = match (address, address.to_canonical()) {
            (IpAddr::V6(_), IpAddr::V4(address)) => net
                .prefix_len()
                .checked_sub(MAPPED_PREFIX)
                .and_then(|prefix| Ipv4Net::new(address, prefix).ok()),
            _ => None,
        };
        Ok(Self(mapped.map_or(net, IpNet::V4).trunc()))
    }
}

impl TryFrom<String> for Subnet {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl From<Subnet> for String {
    fn from(subnet: Subnet) -> Self {
        subnet.to_string()
    }
}

impl fmt::Display for Subnet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn contains(subnet: &str, address: &str) -> bool {
        subnet.parse::<Subnet>().unwrap().contains(address.parse().unwrap())
    }

    #[test]
    fn a_mapped_address_or_range_is_its_ipv4_one() {
        assert!(contains("10.0.0.0/8", "::ffff:10.1.2.3"));
        assert!(contains("::ffff:10.0.0.0/104", "10.1.2.3"));
        assert!(!contains("::ffff:10.0.0.0/104", "11.1.2.3"));
        assert!(contains("::ffff:10.0.0.1", "10.0.0.1"));
    }

    #[test]
    fn a_range_holds_only_its_own_family() {
        assert!(contains("::/0", "2001:db8::1"));
        assert!(!contains("::/0", "10.0.0.1") && !contains("::/0", "::ffff:10.0.0.1"));
        assert!(!contains("0.0.0.0/0", "2001:db8::1"));
    }

    #[test]
    fn a_subnet_has_one_spelling() {
        let shown = |text: &str| text.parse::<Subnet>().unwrap().to_string();
        assert_eq!(shown("10.1.2.3/8"), "10.0.0.0/8");
        assert_eq!(shown("10.1.2.3"), "10.1.2.3/32");
        for bad in ["", "10.0.0.0/33", "10.0.0/8", "010.0.0.0/8", "intranet", "10.0.0.0/", "/8"] {
            assert!(bad.parse::<Subnet>().is_err(), "{bad}");
        }
    }
}
