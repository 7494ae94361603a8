//! SWx: Multimedia-Auth with the scheme EAP-AKA (TS 29.273 8.1.2.1, 8.2.2.1).
//!
//! This is how Open5GS gives CK and IK. It answers with one vector, whatever the count, and with the
//! subscriber's own AMF, whose separation bit may be set.

use simroot_aka::{Challenge, Imsi};

use super::vectors::{List, bounded, xres};
use super::{SUPPORTED_FEATURES, imsi};
use crate::codec::base::USER_NAME;
use crate::codec::{Avp, Avps, Definition, Fault, VENDOR_3GPP};
use crate::{Application, Command, ResultCode, Resync, UmtsVector};

/// The application.
pub const APPLICATION: Application =
    Application { name: "SWx", vendor: VENDOR_3GPP, id: 16_777_265 };

const EAP_AKA: &str = "EAP-AKA";

/// The RAT-Type of untrusted access, for which EAP-AKA is the scheme (TS 29.212 5.3.31).
const WLAN: u32 = 0;

// TS 29.229 6.3, and TS 29.273 8.2.3
const VISITED_NETWORK_IDENTIFIER: Definition = Definition::tgpp(600, "Visited-Network-Identifier");
const NUMBER_AUTH_ITEMS: Definition = Definition::tgpp(607, "SIP-Number-Auth-Items").min_len(4);
const SCHEME: Definition = Definition::tgpp(608, "SIP-Authentication-Scheme");
const AUTHENTICATE: Definition = Definition::tgpp(609, "SIP-Authenticate");
const AUTHORIZATION: Definition = Definition::tgpp(610, "SIP-Authorization");
const AUTH_DATA_ITEM: Definition = Definition::tgpp(612, "SIP-Auth-Data-Item");
const ITEM_NUMBER: Definition = Definition::tgpp(613, "SIP-Item-Number");
const RAT_TYPE: Definition = Definition::tgpp(1032, "RAT-Type").ignorable();
const ANID: Definition = Definition::tgpp(1504, "ANID");

const ITEMS: List = List { item: AUTH_DATA_ITEM, number: ITEM_NUMBER };

/// A Multimedia-Auth-Request. Its answer is at least one vector, in the order of use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mar {
    /// The subscriber.
    pub imsi: Imsi,
    /// How many vectors, brought between 1 and [`MAX_VECTORS`](crate::MAX_VECTORS). Fewer may come.
    pub count: u8,
    /// The card's request to re-synchronise first.
    pub resync: Option<Resync>,
}

impl Command for Mar {
    const APPLICATION: Application = APPLICATION;
    const CODE: u32 = 303;
    const AVPS: &'static [Definition] = &[
        USER_NAME,
        SUPPORTED_FEATURES,
        RAT_TYPE,
        ANID,
        VISITED_NETWORK_IDENTIFIER,
        AUTH_DATA_ITEM,
        NUMBER_AUTH_ITEMS,
    ];
    type Answer = Vec<UmtsVector>;

    fn encode(&self) -> Vec<Avp> {
        let resync = self.resync.map(|resync| resync.encode(AUTHORIZATION));
        vec![
            // The IMSI alone: Open5GS would take the digits of a realm for more of it.
            USER_NAME.octets(self.imsi.to_string()),
            RAT_TYPE.u32(WLAN),
            AUTH_DATA_ITEM.group([SCHEME.octets(EAP_AKA)].into_iter().chain(resync)),
            NUMBER_AUTH_ITEMS.u32(bounded(self.count).into()),
        ]
    }

    fn decode(request: &Avps) -> Result<Self, Fault> {
        let imsi = imsi(request)?;
        let item = request.required(AUTH_DATA_ITEM)?.group()?;
        item.understood(&[&[SCHEME, AUTHORIZATION, ITEM_NUMBER]])?;
        check_scheme(&item)?;
        let count = bounded(request.required(NUMBER_AUTH_ITEMS)?.u32()?);
        Ok(Self { imsi, count, resync: Resync::decode(&item, AUTHORIZATION)? })
    }

    fn encode_answer(&self, vectors: &Vec<UmtsVector>) -> Result<Vec<Avp>, Fault> {
        let items = ITEMS.encode(vectors, self.count, |vector| {
            let Challenge { rand, autn } = vector.challenge;
            let common = [
                SCHEME.octets(EAP_AKA),
                AUTHENTICATE.octets([rand, autn].as_flattened()),
                AUTHORIZATION.octets(vector.xres.expose()),
            ];
            common.into_iter().chain(vector.key_avps()).collect()
        })?;
        let head =
            [USER_NAME.octets(self.imsi.to_string()), NUMBER_AUTH_ITEMS.u32(items.len() as u32)];
        Ok(head.into_iter().chain(items).collect())
    }

    fn decode_answer(&self, answer: &Avps) -> Result<Vec<UmtsVector>, Fault> {
        ITEMS.decode(answer, self.count, |item| {
            check_scheme(item)?;
            let joined: [u8; 32] = *item.required(AUTHENTICATE)?.array()?;
            let [rand, autn] = [0, 16].map(|start| std::array::from_fn(|i| joined[start + i]));
            let xres = xres(item, AUTHORIZATION)?;
            Ok((rand, UmtsVector::with_keys(Challenge { rand, autn }, xres, item)?))
        })
    }
}

/// With EAP-AKA' the same AVPs would hold CK' and IK', which a card does not give.
fn check_scheme(item: &Avps) -> Result<(), Fault> {
    let scheme = item.required(SCHEME)?;
    if scheme.text()?.eq_ignore_ascii_case(EAP_AKA) {
        return Ok(());
    }
    let problem = "is not EAP-AKA; set both ends to that scheme";
    Err(Fault::about(ResultCode::AUTH_SCHEME_NOT_SUPPORTED, &scheme, problem))
}
