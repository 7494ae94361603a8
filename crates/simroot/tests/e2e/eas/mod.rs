//! An enterprise's own server, beside the operator's.

mod cluster;
mod delivery;
mod interface;
mod key_only;
mod readings;
mod traffic_log;

use std::time::Duration;

use simroot_best::device::EnterpriseId;
use simroot_best::{EnterpriseKey, Mode};
use simroot_tls::TestPki;
use simroot_web::{Client, Destination};

use crate::support::*;

const KEY: [u8; 16] = [0x77; 16];

/// An HSE that lists the EASs of `acme` and `other`, and acme's EAS with an enterprise key.
pub(crate) struct Deployment {
    pub(crate) hse: Installation,
    pub(crate) eas: Installation,
    pki: TestPki,
}

impl Deployment {
    pub(crate) fn new(eas_settings: &str) -> Self {
        Self::on(Installation::empty(), eas_settings)
    }

    fn on(mut hse: Installation, eas_settings: &str) -> Self {
        let pki = TestPki::new(&hse.path("pki")).unwrap();
        hse.configure(&format!(
            "eas.tls = {}\neas.peers = [{{ enterprise = 'acme', name = 'acme.test' }}, {{ enterprise = 'other', name = 'other.test' }}]",
            tls_setting(&pki.issue("hse.test", &[]).unwrap())
        ));
        hse.start();
        hse.add_enterprise("acme", 1..=3);
        hse.add_enterprise("other", [9]);
        let eas = Installation::on(None);
        eas.write("keys", format!("7 {}", hex::encode(KEY)));
        let mut deployment = Self { hse, eas, pki };
        deployment.configure_eas(eas_settings);
        deployment.start_eas("");
        deployment
    }

    fn configure_eas(&self, more: &str) {
        let (url, tls) =
            (&self.hse.endpoints["eas"], tls_setting(&self.pki.issue("acme.test", &[]).unwrap()));
        let settings = format!(
            "enterprise = 'acme'\nhse = {url}\nhse_name = 'hse.test'\ntls = {tls}\nenterprise_keys = 'keys'\n{more}"
        );
        self.eas.write("eas.toml", settings);
    }

    fn start_eas(&mut self, options: &str) {
        self.eas.start_as(
            &mut self.eas.command(format!("eas --any-port --config eas.toml {options}").trim()),
        );
    }

    /// Sends a document to the HSE or the EAS with a certificate for `caller`.
    fn call(
        &self,
        caller: &str,
        site: &Installation,
        method: &str,
        path: &str,
        document: &str,
    ) -> (u16, String) {
        let tls = simroot_tls::Connector::new(&self.pki.issue(caller, &[]).unwrap(), &[]).unwrap();
        let name = if site.endpoints["emsdp"].is_null() { "acme.test" } else { "hse.test" };
        let url = site.endpoints["eas"].as_str().unwrap().into();
        tokio::runtime::Runtime::new().unwrap().block_on(async {
            let destination = Destination {
                url,
                tls: Some(tls),
                name: Some(name.into()),
                http2: false,
                timeout: PATIENCE,
            };
            let reply = Client::new(destination)
                .unwrap()
                .request(method.parse().unwrap(), path, &[], document.to_owned())
                .await
                .unwrap();
            (reply.status.as_u16(), String::from_utf8(reply.body.into()).unwrap())
        })
    }
}

fn end_to_end(sim: u32) -> Station {
    Station::with(sim, |config| {
        (config.mode, config.enterprise) = (Mode::ToEas, EnterpriseId::new(b"acme").unwrap());
        (config.enterprise_key, config.push) = (EnterpriseKey::new(7, &KEY), true);
        config.backoff = simroot_best::Backoff::from_millis(500, 1000);
    })
}

const MOMENT: Duration = Duration::from_millis(50);
