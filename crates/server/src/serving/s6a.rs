//! S6a as the HSS answers it (TS 33.163 4.6.1.1 step 4), or the EMKS (step d).

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use simroot_best::hse::Denial;
use simroot_diameter::s6a::{Air, VectorKind, Vectors};
use simroot_diameter::{ResultCode, Routes, Server, ServerConfig, Transport, Tuning};

use crate::Config;
use crate::study::Emks;
use crate::vectors::Sources;

pub(super) fn start(
    config: &Config,
    listen: SocketAddr,
    sources: Arc<Sources>,
    study: Option<Arc<Emks>>,
    others: Routes,
) -> Result<Server> {
    let section = &config.s6a;
    // The EMKS must be able to try every server of a source.
    let upstream =
        config.vectors.iter().map(|source| source.timeout() * source.servers.len() as u32);
    let request_timeout = upstream.max().unwrap_or_default() + Duration::from_secs(5);
    let settings = ServerConfig {
        identity: config.diameter.identity(config.home_network()),
        listen,
        transport: match &section.tls {
            Some(files) => Transport::Tls(files.clone()),
            None if section.sctp => Transport::Sctp,
            None => Transport::Tcp,
        },
        peers: section.peers.clone(),
        relays: section.relays.clone(),
        tuning: Tuning { request_timeout, ..Tuning::default() },
    };
    let routes = others.serve(move |air, _| answer(sources.clone(), study.clone(), air));
    Server::start(settings, routes)
        .context("cannot serve S6a; check [s6a] and [diameter], or pass --any-port")
}

/// `unknown` is the application's code for a SIM that is not served.
pub(crate) fn result_code(denial: Denial, unknown: ResultCode) -> ResultCode {
    match denial {
        Denial::NotEntitled => unknown,
        Denial::WrongAuts => ResultCode::AUTHENTICATION_REJECTED,
        Denial::Unsupported => ResultCode::UNABLE_TO_COMPLY,
        // It sends the peer to its next server.
        Denial::Unavailable => ResultCode::TOO_BUSY,
    }
}

async fn answer(
    sources: Arc<Sources>,
    study: Option<Arc<Emks>>,
    air: Air,
) -> Result<Vectors, ResultCode> {
    let vectors = sources
        .answer_air(&air, study.as_deref())
        .await
        .map_err(|denial| result_code(denial, ResultCode::USER_UNKNOWN))?;
    Ok(match air.kind {
        VectorKind::Eutran => Vectors::Eutran(vectors.into_iter().map(Into::into).collect()),
        VectorKind::Utran => Vectors::Utran(vectors.into_iter().map(Into::into).collect()),
    })
}
