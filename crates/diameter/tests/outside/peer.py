"""A peer built on python-diameter, which prints what it decodes.

peer.py hss PORT    answers AIR and MAR on 127.0.0.1 until its standard input closes
peer.py hse PORT    sends them to the server there
"""

import sys

from diameter.message import constants
from diameter.message.avp import Avp, grouped
from diameter.message.commands import (
    AuthenticationInformationRequest,
    MultimediaAuthRequest,
)
from diameter.node import Node
from diameter.node.application import SimpleThreadingApplication

S6A, SWX, TGPP = 16777251, 16777265, 10415
HSS, HSE, IMSI = "hss.home.test", "hse.visited.test", "001010000000001"

# The library's typed MAR is that of Cx, with the SIP AVPs of RFC 4740. SWx has no IMS identities,
# and takes 3GPP's SIP AVPs, which the library's dictionary knows.
MultimediaAuthRequest.avp_def = tuple(
    d
    for d in MultimediaAuthRequest.avp_def
    if not d.attr_name.startswith(("sip_", "server_name", "public_identity"))
)
COUNT = constants.AVP_TGPP_3GPP_SIP_NUMBER_AUTH_ITEMS
ITEM = constants.AVP_TGPP_3GPP_SIP_AUTH_DATA_ITEM
SCHEME = constants.AVP_TGPP_3GPP_SIP_AUTHENTICATION_SCHEME
AUTHENTICATE = constants.AVP_TGPP_3GPP_SIP_AUTHENTICATE
AUTHORIZATION = constants.AVP_TGPP_3GPP_SIP_AUTHORIZATION
CK, IK = constants.AVP_TGPP_CONFIDENTIALITY_KEY, constants.AVP_TGPP_INTEGRITY_KEY


def values(avps):
    return {avp.code: avp.value for avp in avps if avp.vendor_id == TGPP}


def auth_data_item(members):
    return Avp.new(ITEM, TGPP, [Avp.new(code, TGPP, value) for code, value in members.items()])


def show(*fields):
    print(*(f.hex() if isinstance(f, bytes) else f for f in fields), flush=True)


def filled(value, length=16):
    return bytes([value]) * length


def answer_air(app, request):
    eutran = request.requested_eutran_authentication_info
    wanted = eutran or request.requested_utran_geran_authentication_info
    count = wanted.number_of_requested_vectors
    show("AIR", request.user_name, request.visited_plmn_id, count, wanted.re_synchronization_info)
    answer = app.generate_answer(request)
    answer.auth_session_state = 1
    if request.user_name != IMSI:
        # The library sends this answer, but its statistics then raise for want of a Result-Code
        # and end its sending thread. So this request must be the last.
        answer.experimental_result = grouped.ExperimentalResult(TGPP, 5001)
        return answer
    answer.result_code = 2001
    info = answer.authentication_info = grouped.AuthenticationInfo()
    for n in range(1, count + 1):
        common = {"item_number": n, "rand": filled(n), "xres": filled(0, 8), "autn": filled(0xA0)}
        if eutran:
            info.e_utran_vector.append(grouped.EUtranVector(**common, kasme=filled(0xE0, 32)))
        else:
            keys = {"confidentiality_key": filled(0xC0), "integrity_key": filled(0x10)}
            info.utran_vector.append(grouped.UtranVector(**common, **keys))
    return answer


def answer_mar(app, request):
    fields = values(request.avps)
    item = values(fields[ITEM])
    show("MAR", request.user_name, item[SCHEME], fields[COUNT], item.get(AUTHORIZATION))
    answer = app.generate_answer(request, result_code=2001)
    answer.auth_session_state = 1
    members = {SCHEME: "EAP-AKA", AUTHENTICATE: filled(1) + filled(0xA0)}
    members |= {AUTHORIZATION: filled(0, 8), CK: filled(0xC0), IK: filled(0x10)}
    answer.append_avp(auth_data_item(members))
    return answer


def serve(port):
    node = Node(HSS, "home.test", ip_addresses=["127.0.0.1"], tcp_port=port, vendor_ids=[TGPP])
    node.wakeup_interval = 1
    peer = node.add_peer(f"aaa://{HSE}", "home.test")
    for application, handler in ((S6A, answer_air), (SWX, answer_mar)):
        app = SimpleThreadingApplication(
            application, is_auth_application=True, request_handler=handler
        )
        node.add_application(app, [peer])
    node.start()
    show("listening")
    sys.stdin.read()
    counters = peer.counters
    show("base", counters.dwr > 0, counters.dpr)
    node.stop(wait_timeout=5)


def send(app, request, imsi=IMSI):
    request.session_id = app.node.session_generator.next_id()
    request.vendor_specific_application_id = grouped.VendorSpecificApplicationId(
        vendor_id=TGPP, auth_application_id=app.application_id
    )
    request.auth_session_state = 1
    request.origin_host, request.origin_realm = HSE.encode(), b"visited.test"
    request.destination_realm = b"home.test"
    request.user_name = imsi
    return app.send_request(request, timeout=20)


def air(**wanted):
    request = AuthenticationInformationRequest()
    request.visited_plmn_id = bytes.fromhex("133021")
    for name, value in wanted.items():
        setattr(request, f"requested_{name}_authentication_info", value)
    return request


def ask(port):
    node = Node(HSE, "visited.test", vendor_ids=[TGPP])
    node.wakeup_interval = 1
    peer = node.add_peer(f"aaa://{HSS}:{port}", "home.test", ["127.0.0.1"], is_persistent=True)
    s6a, swx = (SimpleThreadingApplication(app, is_auth_application=True) for app in (S6A, SWX))
    for app in (s6a, swx):
        node.add_application(app, [peer])
    node.start()
    try:
        s6a.wait_for_ready(20)
        two = grouped.RequestedEutranAuthenticationInfo(number_of_requested_vectors=2)
        for v in send(s6a, air(eutran=two)).authentication_info.e_utran_vector:
            show(v.rand, v.autn, v.xres, v.kasme)
        one = grouped.RequestedUtranGeranAuthenticationInfo(number_of_requested_vectors=1)
        for v in send(s6a, air(utran_geran=one)).authentication_info.utran_vector:
            show(v.rand, v.autn, v.xres, v.confidentiality_key + v.integrity_key)
        mar = MultimediaAuthRequest()
        mar.append_avp(auth_data_item({SCHEME: "EAP-AKA"}))
        mar.append_avp(Avp.new(COUNT, TGPP, 1))
        v = values(values(send(swx, mar).avps)[ITEM])
        show(v[AUTHENTICATE][:16], v[AUTHENTICATE][16:], v[AUTHORIZATION], v[CK] + v[IK])
        result = send(s6a, air(eutran=two), "001019999999999").experimental_result
        show(result.vendor_id, result.experimental_result_code)
    finally:
        node.stop(wait_timeout=10)
    show("base", peer.counters.cea, peer.counters.dpa)


if __name__ == "__main__":
    {"hss": serve, "hse": ask}[sys.argv[1]](int(sys.argv[2]))
