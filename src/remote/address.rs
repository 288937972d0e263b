//! The address of a service, checked so that keys cannot travel in the clear.

use std::fmt;
use std::net::IpAddr;

use ureq::http::Uri;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Address {
    /// The address without a slash at its end.
    base: String,
    pub is_loopback: bool,
}

impl Address {
    /// The error is a rule that follows the setting's name. It never quotes `url`, which may hold a key.
    pub fn parse(url: &str) -> Result<Self, &'static str> {
        let malformed = "must be an address such as \"https://api.alpaca.markets\"";
        let uri: Uri = url.parse().map_err(|_| malformed)?;
        let host = uri.host().ok_or(malformed)?;
        if url.contains(['@', '?', '#']) {
            return Err(
                "may have no user, password or query, since the ledger stores it; keys go in key_file",
            );
        }
        let number = host.trim_matches(['[', ']']).parse::<IpAddr>();
        let is_loopback = host == "localhost" || number.is_ok_and(|number| number.is_loopback());
        match uri.scheme_str() {
            Some("https") => {}
            Some("http") if is_loopback => {}
            Some("http") => {
                return Err("would send keys in the clear; use https, or a loopback address");
            }
            _ => return Err(malformed),
        }
        // Alpaca's dashboard shows its address with the version, which every path here has too.
        let base = url.trim_end_matches('/').trim_end_matches("/v2").into();
        Ok(Self { base, is_loopback })
    }
}

impl fmt::Display for Address {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.base)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_http_is_for_loopback_only() {
        for url in ["http://127.0.0.1:80", "http://[::1]:80", "http://localhost"] {
            assert!(Address::parse(url).unwrap().is_loopback, "{url}");
        }
        for url in [
            "http://broker.example",
            "http://127.0.0.1.example",
            "http://192.0.2.1",
        ] {
            assert!(
                Address::parse(url).unwrap_err().contains("in the clear"),
                "{url}"
            );
        }
    }

    #[test]
    fn an_address_may_hold_no_key() {
        for url in [
            "https://id:secret@broker.example",
            "https://broker.example/?t=secret",
        ] {
            assert!(
                Address::parse(url).unwrap_err().contains("key_file"),
                "{url}"
            );
        }
    }

    #[test]
    fn the_version_at_its_end_is_dropped() {
        let address = Address::parse("https://broker.example/v2/").unwrap();
        assert_eq!(address.to_string(), "https://broker.example");
    }
}
