//! The `[experimental]` section, which `docs/study.md` describes. It may change in any release.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, ensure};
use serde::Deserialize;
use simroot_best::hse::{Encryption, Policy};
use simroot_tls::TlsFiles;

use super::anchor_files;
use super::values::Span;
use super::vectors::is_loopback;

const MAX_ENDPOINTS: usize = 64;

/// Its presence turns the EMKS of TR 33.863 on.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ExperimentalSection {
    pub(crate) unused_key_lifetime: Span,
    pub(crate) key_lifetime: Span,
    pub(crate) esp_listen: Option<SocketAddr>,
    pub(crate) push: Vec<PushTarget>,
}

/// An enterprise's endpoint that is sent its keys.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PushTarget {
    pub(crate) enterprise: String,
    pub(crate) url: String,
    pub(crate) token_file: PathBuf,
    pub(crate) tls: Option<TlsFiles>,
}

impl Default for ExperimentalSection {
    fn default() -> Self {
        let days = |count: u64| Span(Duration::from_secs(count * 86_400));
        Self {
            unused_key_lifetime: days(1),
            key_lifetime: days(30),
            esp_listen: None,
            push: vec![],
        }
    }
}

impl ExperimentalSection {
    pub(super) fn anchor(&mut self, folder: &Path) {
        for target in &mut self.push {
            target.token_file = folder.join(&target.token_file);
            target.tls.iter_mut().for_each(|files| anchor_files(files, folder));
        }
    }

    pub(super) fn check(&self, policy: &Policy) -> Result<()> {
        let may_encrypt =
            policy.encryption != Encryption::Off && policy.no_encryption_in.is_empty();
        ensure!(
            self.esp_listen.is_none() || may_encrypt,
            "ESP always encrypts, which hse.encryption or hse.no_encryption_in bars; remove experimental.esp_listen"
        );
        ensure!(self.push.len() <= MAX_ENDPOINTS, "list at most {MAX_ENDPOINTS} experimental.push");
        for PushTarget { url, tls, .. } in &self.push {
            let authority =
                url.parse::<axum::http::Uri>().ok().and_then(|uri| uri.into_parts().authority);
            ensure!(
                tls.is_some() || authority.is_some_and(|one| is_loopback(one.as_str())),
                "experimental.push would send keys to {url} in the clear; give a URL on loopback, or set its tls"
            );
        }
        Ok(())
    }
}
