//! A service's key groups.

use std::net::SocketAddr;
use std::num::NonZeroU16;
use std::time::Duration;

use axum::Json;
use axum::extract::{Path, State};
use serde::{Deserialize, Serialize};
use simroot_mbms::{RccMode, SrtpPolicy};
use simroot_store::{Broadcast, GroupChange, GroupChoice, GroupTerms, KeyGroup, MskDelivery};
use utoipa::ToSchema;
use utoipa_axum::routes;

use crate::api::auth::{Caller, Own};
use crate::api::{Api, Problem, Result, Routes};
use crate::bmsc::Bmsc;
use crate::clock::{self, rfc3339};

const MAX_LIFETIME: u32 = 10 * 366 * 86_400;
/// TS 33.246 6.4.5.1 rules the highest MTK ID out.
const MAX_MTKS: u16 = u16::MAX - 1;

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(change))
}

#[derive(Clone, Copy, Deserialize, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = KeyGroupKind)]
enum Kind {
    Download,
    Stream,
}

/// How members get a new MSK: it is sent (`push`), they are told to ask for it (`solicit`), or they
/// ask when they meet traffic under it (`pull`).
#[derive(Clone, Copy, Deserialize, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = MskDelivery)]
enum Delivery {
    Push,
    Solicit,
    Pull,
}

/// A stream's SRTP policy, which cannot be changed.
#[derive(Clone, Copy, Deserialize, Serialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
struct Srtp {
    encrypt: bool,
    /// RFC 4771: mode 2 authenticates every packet, mode 1 those with the ROC, and mode 3 none.
    #[schema(minimum = 1, maximum = 3)]
    rcc_mode: u8,
    /// One packet in this many carries the ROC.
    #[schema(minimum = 1, maximum = 65535)]
    roc_rate: u16,
}

impl Default for Srtp {
    fn default() -> Self {
        Self { encrypt: true, rcc_mode: 2, roc_rate: 16 }
    }
}

/// Times are in seconds.
#[derive(Clone, Copy, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = KeySchedule)]
struct Schedule {
    /// Default: `push`.
    delivery: Option<Delivery>,
    /// Default: a week.
    #[schema(minimum = 1)]
    msk_lifetime: Option<u32>,
    /// Default: a minute for a stream, and a day for downloads.
    #[schema(minimum = 1)]
    mtk_lifetime: Option<u32>,
    /// The most MTKs under one MSK. Default: 65,534.
    #[schema(minimum = 1, maximum = 65534)]
    mtks_per_msk: Option<u16>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewKeyGroup {
    /// The number of a key group of the enterprise's to share, in place of all the rest.
    #[schema(maximum = 65535)]
    share: Option<u16>,
    /// Default: `download`.
    kind: Option<Kind>,
    srtp: Option<Srtp>,
    /// Where its traffic goes, for the announcement: `ADDRESS:PORT`.
    #[schema(value_type = Option<String>)]
    flow: Option<SocketAddr>,
    schedule: Option<Schedule>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = KeyGroup)]
pub(super) struct KeyGroupView {
    group: u16,
    /// The key domain and the group, in hex.
    id: String,
    kind: Kind,
    srtp: Option<Srtp>,
    flow: Option<String>,
    delivery: Delivery,
    /// In seconds.
    msk_lifetime: u64,
    /// In seconds.
    mtk_lifetime: u64,
    mtks_per_msk: u16,
    /// The Key Number of the MSK in use.
    msk: u16,
    /// That of the MSK that is on its way to the members.
    next_msk: Option<u16>,
    /// The last MTK ID under the MSK in use, or 0.
    mtk: u16,
    rotates_at: String,
}

impl Schedule {
    fn checked(self) -> Result<GroupChange> {
        let lifetimes = [self.msk_lifetime, self.mtk_lifetime];
        if lifetimes.into_iter().flatten().any(|seconds| !(1..=MAX_LIFETIME).contains(&seconds)) {
            return Err(Problem::invalid("give a lifetime from a second to 10 years"));
        }
        if self.mtks_per_msk.is_some_and(|count| !(1..=MAX_MTKS).contains(&count)) {
            return Err(Problem::invalid(format!("give mtks_per_msk from 1 to {MAX_MTKS}")));
        }
        let [msk_lifetime, mtk_lifetime] =
            lifetimes.map(|seconds| seconds.map(|seconds| Duration::from_secs(seconds.into())));
        let delivery = self.delivery.map(|delivery| match delivery {
            Delivery::Push => MskDelivery::Push,
            Delivery::Solicit => MskDelivery::Solicit,
            Delivery::Pull => MskDelivery::Pull,
        });
        Ok(GroupChange { delivery, msk_lifetime, mtk_lifetime, mtks_per_msk: self.mtks_per_msk })
    }
}

impl Srtp {
    fn policy(self) -> Result<SrtpPolicy> {
        let chosen = RccMode::from_number(self.rcc_mode).zip(NonZeroU16::new(self.roc_rate));
        let (mode, rate) = chosen.ok_or_else(|| {
            Problem::invalid("give an rcc_mode of 1, 2 or 3, and a roc_rate from 1")
        })?;
        Ok(SrtpPolicy::new(mode, rate).encrypting(self.encrypt))
    }
}

impl NewKeyGroup {
    pub(super) fn choice(self) -> Result<GroupChoice> {
        let (policy, mtk_seconds) = match self {
            Self { share: Some(group), kind: None, srtp: None, flow: None, schedule: None } => {
                return Ok(GroupChoice::Shared(group));
            }
            Self { share: Some(_), .. } => {
                return Err(Problem::invalid(
                    "a shared key group has its settings; give `share` alone",
                ));
            }
            Self { kind: Some(Kind::Stream), srtp, .. } => {
                (Some(srtp.unwrap_or_default().policy()?), 60)
            }
            Self { srtp: None, .. } => (None, 86_400),
            _ => return Err(Problem::invalid("only a stream has `srtp`; give the kind `stream`")),
        };
        let schedule = self.schedule.unwrap_or_default().checked()?;
        Ok(GroupChoice::New(GroupTerms {
            policy,
            flow: self.flow,
            delivery: schedule.delivery.unwrap_or(MskDelivery::Push),
            msk_lifetime: schedule.msk_lifetime.unwrap_or(Duration::from_secs(7 * 86_400)),
            mtk_lifetime: schedule.mtk_lifetime.unwrap_or(Duration::from_secs(mtk_seconds)),
            mtks_per_msk: schedule.mtks_per_msk.unwrap_or(MAX_MTKS),
        }))
    }
}

impl KeyGroupView {
    pub(super) fn new(bmsc: &Bmsc, group: &KeyGroup) -> Self {
        let KeyGroup { number, terms, msk, next_msk, mtk, rotates_at } = *group;
        Self {
            group: number,
            id: bmsc.group_id(number).to_string(),
            kind: terms.policy.map_or(Kind::Download, |_| Kind::Stream),
            srtp: terms.policy.map(|SrtpPolicy { encrypt, mode, roc_rate, .. }| Srtp {
                encrypt,
                rcc_mode: mode as u8,
                roc_rate: roc_rate.get(),
            }),
            flow: terms.flow.map(|flow| flow.to_string()),
            delivery: match terms.delivery {
                MskDelivery::Push => Delivery::Push,
                MskDelivery::Solicit => Delivery::Solicit,
                MskDelivery::Pull => Delivery::Pull,
            },
            msk_lifetime: terms.msk_lifetime.as_secs(),
            mtk_lifetime: terms.mtk_lifetime.as_secs(),
            mtks_per_msk: terms.mtks_per_msk,
            msk,
            next_msk,
            mtk,
            rotates_at: rfc3339(rotates_at.max(clock::now())),
        }
    }
}

#[derive(Deserialize)]
pub(super) struct Numbered {
    pub(super) group: u16,
}

pub(super) fn key_group(broadcast: &Broadcast, number: u16) -> Result<&KeyGroup> {
    broadcast.key_groups.iter().find(|group| group.number == number).ok_or_else(|| {
        Problem::not_found(format!(
            "the service has no key group {number}; `simroot broadcast show` lists them"
        ))
    })
}

/// Changes when and how a key group's keys are replaced, for every service that has it.
#[utoipa::path(
    patch, path = "/v1/broadcasts/{broadcast}/key-groups/{group}", security(("token" = ["manage"])),
    params(("group" = u16, Path)),
    request_body = Schedule,
    responses((status = 200, body = KeyGroupView)),
)]
async fn change(
    State(api): State<Api>,
    caller: Caller,
    Own(broadcast): Own<Broadcast>,
    Path(Numbered { group }): Path<Numbered>,
    Json(schedule): Json<Schedule>,
) -> Result<Json<KeyGroupView>> {
    let (group, change) = (key_group(&broadcast, group)?.number, schedule.checked()?);
    api.stored(move |store| store.change_key_group(group, change, clock::now())).await?;
    api.bmsc()?.changed();
    let changed = caller.broadcast(&api, broadcast.name).await?;
    Ok(Json(KeyGroupView::new(api.bmsc()?, key_group(&changed, group)?)))
}
