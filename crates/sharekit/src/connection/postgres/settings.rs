//! A URL's options, and the variables that stand in for them. sqlx passes over those that it
//! doesn't know, so each is accounted for here.

use std::{collections::HashMap, fmt};

use anyhow::{Context, Result, anyhow, bail};
use url::Url;

use crate::text::{from_environment, nearest};

#[derive(Clone, Copy)]
enum Use {
    /// sqlx reads it from the URL.
    Driver,
    /// This module's callers read it.
    Own,
    /// Only these values can be honoured, and what to do instead of another.
    Only(&'static [&'static str], &'static str),
    /// It protects nothing, so it gets a warning.
    NoEffect,
}

const VERIFY_INSTEAD: &str = "remove it, and have `sslmode=verify-full` prove who the server is";
const NEEDLESS: &str = "remove it";

/// Each option, with the variable that is read in its absence, if sqlx doesn't see to that.
const OPTIONS: &[(&str, Option<&str>, Use)] = &[
    ("host", None, Use::Driver),
    ("hostaddr", Some("PGHOSTADDR"), Use::Driver),
    ("port", None, Use::Driver),
    ("dbname", None, Use::Driver),
    ("user", None, Use::Driver),
    ("password", None, Use::Driver),
    ("options", None, Use::Driver),
    ("application_name", None, Use::Driver),
    ("statement-cache-capacity", None, Use::Driver),
    ("fallback_application_name", None, Use::Own),
    ("connect_timeout", Some("PGCONNECT_TIMEOUT"), Use::Own),
    ("target_session_attrs", Some("PGTARGETSESSIONATTRS"), Use::Own),
    ("ssl", None, Use::Own),
    ("requiressl", Some("PGREQUIRESSL"), Use::Own),
    ("sslmode", Some("PGSSLMODE"), Use::Own),
    ("sslrootcert", Some("PGSSLROOTCERT"), Use::Own),
    ("sslcrl", Some("PGSSLCRL"), Use::Own),
    ("sslcert", Some("PGSSLCERT"), Use::Own),
    ("sslkey", Some("PGSSLKEY"), Use::Own),
    ("sslnegotiation", Some("PGSSLNEGOTIATION"), Use::Own),
    ("ssl_min_protocol_version", Some("PGSSLMINPROTOCOLVERSION"), Use::Own),
    ("ssl_max_protocol_version", Some("PGSSLMAXPROTOCOLVERSION"), Use::Own),
    (
        "channel_binding",
        Some("PGCHANNELBINDING"),
        Use::Only(&["disable", "prefer"], VERIFY_INSTEAD),
    ),
    ("gssencmode", Some("PGGSSENCMODE"), Use::Only(&["disable", "prefer"], VERIFY_INSTEAD)),
    ("require_auth", Some("PGREQUIREAUTH"), Use::Only(&[], VERIFY_INSTEAD)),
    ("requirepeer", Some("PGREQUIREPEER"), Use::Only(&[], NEEDLESS)),
    ("sslcertmode", Some("PGSSLCERTMODE"), Use::Only(&["allow"], NEEDLESS)),
    ("sslsni", Some("PGSSLSNI"), Use::Only(&["1"], NEEDLESS)),
    ("sslcrldir", Some("PGSSLCRLDIR"), Use::Only(&[], "put the lists in one file, for `sslcrl`")),
    ("service", Some("PGSERVICE"), Use::Only(&[], "put the service's settings in the URL")),
    ("replication", None, Use::Only(&["0", "false", "no", "off"], NEEDLESS)),
    ("client_encoding", None, Use::NoEffect),
    ("gssdelegation", None, Use::NoEffect),
    ("gsslib", None, Use::NoEffect),
    ("keepalives", None, Use::NoEffect),
    ("keepalives_count", None, Use::NoEffect),
    ("keepalives_idle", None, Use::NoEffect),
    ("keepalives_interval", None, Use::NoEffect),
    ("krbsrvname", None, Use::NoEffect),
    ("load_balance_hosts", None, Use::NoEffect),
    ("passfile", None, Use::NoEffect),
    ("sslcompression", None, Use::NoEffect),
    ("sslpassword", None, Use::NoEffect),
    ("tcp_user_timeout", None, Use::NoEffect),
    // Those of other drivers and of hosting services, whose URL an application shares with sharekit.
    ("connection_limit", None, Use::NoEffect),
    ("currentSchema", None, Use::NoEffect),
    ("pgbouncer", None, Use::NoEffect),
    ("pool", None, Use::NoEffect),
    ("pool_max_conns", None, Use::NoEffect),
    ("pool_timeout", None, Use::NoEffect),
    ("schema", None, Use::NoEffect),
    ("search_path", None, Use::NoEffect),
    ("supa", None, Use::NoEffect),
];

/// It has no `Debug`, since it holds the password.
pub struct Settings {
    /// The URL with only the options that sqlx is to read.
    pub driver_url: Url,
    values: HashMap<&'static str, Setting>,
}

/// It is shown as its name, never as its value.
#[derive(Clone)]
pub struct Setting {
    /// The option or the variable.
    pub name: &'static str,
    pub value: String,
    pub is_in_url: bool,
}

impl Settings {
    pub fn read(text: &str) -> Result<Self> {
        let authority = text.split(['/', '?']).nth(2).unwrap_or_default();
        if authority.rsplit('@').next().is_some_and(|hosts| hosts.contains(',')) {
            bail!("a list of hosts is not supported; name one, or a proxy in front of them");
        }
        let url = Url::parse(text).context("the URL is malformed")?;
        let mut settings = Self { driver_url: url.clone(), values: HashMap::new() };
        settings.driver_url.set_query(None);
        for (key, value) in url.query_pairs() {
            settings.take_option(&key, &value)?;
        }
        settings.take_variables()?;
        for (name, _, usage) in OPTIONS {
            settings.get(name).map_or(Ok(()), |setting| setting.require_supported(*usage))?;
        }
        Ok(settings)
    }

    /// An empty value in the URL hides the variable, and sets nothing.
    pub fn get(&self, option: &str) -> Option<&Setting> {
        self.values.get(option).filter(|setting| !setting.value.is_empty())
    }

    fn take_option(&mut self, key: &str, value: &str) -> Result<()> {
        let known_as = match key {
            "ssl-mode" => "sslmode",
            "ssl-root-cert" | "ssl-ca" => "sslrootcert",
            "ssl-cert" => "sslcert",
            "ssl-key" => "sslkey",
            _ if key.starts_with("options[") => "options",
            _ => key,
        };
        let Some(&(name, _, usage)) = OPTIONS.iter().find(|(name, ..)| *name == known_as) else {
            return Err(self.unknown(key));
        };
        if value.contains('=')
            && ["?ssl", ";ssl", ",ssl", " ssl"].iter().any(|it| value.contains(it))
        {
            bail!("the value of `{name}` holds another option; put `&` between options");
        }
        if value.is_empty() && ["ssl", "sslmode", "requiressl"].contains(&name) {
            bail!("`{name}` needs a value");
        }
        if let Use::Driver = usage {
            self.driver_url.query_pairs_mut().append_pair(key, value);
        }
        self.values.insert(name, Setting { name, value: value.into(), is_in_url: true });
        Ok(())
    }

    fn take_variables(&mut self) -> Result<()> {
        // What a service says of TLS would not count beside the URL's own mode.
        let overridden = self.values.contains_key("sslmode").then_some("service");
        for &(option, variable, _) in OPTIONS {
            let is_open = !self.values.contains_key(option) && overridden != Some(option);
            if let Some(name) = variable.filter(|_| is_open)
                && let Some(value) = from_environment(name)?
            {
                self.values.insert(option, Setting { name, value, is_in_url: false });
            }
        }
        Ok(())
    }

    fn unknown(&self, key: &str) -> anyhow::Error {
        let advice = nearest(key, OPTIONS.iter().map(|(name, ..)| *name))
            .map(|nearest| format!("; the nearest is `{nearest}`"))
            .unwrap_or_default();
        // The key may be the rest of a password.
        if self.values.keys().any(|earlier| earlier.ends_with("password")) {
            return anyhow!(
                "an option after the password is unknown{advice}; in a password, write `&` as %26"
            );
        }
        anyhow!("unknown option `{key}`{advice}")
    }
}

impl Setting {
    /// What goes with its value.
    pub fn one_of<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        let chosen = choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(&self.value));
        chosen.map(|(_, meaning)| *meaning).with_context(|| {
            let words = Vec::from_iter(choices.iter().map(|(word, _)| *word));
            format!("{self} is one of: {}", words.join(", "))
        })
    }

    fn require_supported(&self, usage: Use) -> Result<()> {
        match usage {
            Use::Only([], advice) => bail!("{self} is not supported; {advice}"),
            Use::Only(values, advice) if !values.contains(&self.value.as_str()) => {
                bail!("{self} is supported only as `{}`; {advice}", values.join("` or `"))
            }
            Use::NoEffect => tracing::warn!("the URL's option {self} has no effect"),
            _ => {}
        }
        Ok(())
    }
}

impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}`", self.name)
    }
}
