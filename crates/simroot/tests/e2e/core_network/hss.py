"""An HSS for one SIM, with python-diameter's S6a and osmo-auc-gen's Milenage.

hss.py PORT PEER K OPC    serves PEER on 127.0.0.1 until its standard input closes
"""

import hmac
import os
import subprocess
import sys

from diameter.message.avp import grouped
from diameter.node import Node
from diameter.node.application import SimpleThreadingApplication

S6A, TGPP = 16777251, 10415
PORT, PEER, K, OPC = sys.argv[1:]
sqn = 0


def quintet(resync):
    global sqn
    command = ["osmo-auc-gen", "-3", "-a", "milenage", "-k", K, "-o", OPC, "-f", "8000"]

    def run(*options):
        lines = subprocess.check_output([*command, *options], text=True).splitlines()
        return dict(line.split(":\t") for line in lines if ":\t" in line)

    if resync:
        sqn = int(run("-r", resync[:16].hex(), "-A", resync[16:].hex())["SQN.MS"])
    sqn += 32
    fields = run("-r", os.urandom(16).hex(), "-s", str(sqn))
    return [bytes.fromhex(fields[name]) for name in ("RAND", "AUTN", "RES", "CK", "IK")]


def answer_air(app, request):
    eutran = request.requested_eutran_authentication_info
    resync = (eutran or request.requested_utran_geran_authentication_info).re_synchronization_info
    print(("E-UTRAN" if eutran else "UTRAN") + (" after AUTS" if resync else ""), flush=True)
    rand, autn, xres, ck, ik = quintet(resync)
    answer = app.generate_answer(request, result_code=2001)
    answer.auth_session_state = 1
    info = answer.authentication_info = grouped.AuthenticationInfo()
    common = {"rand": rand, "xres": xres, "autn": autn}
    if eutran:
        # TS 33.401 A.2
        text = b"\x10" + request.visited_plmn_id + b"\0\3" + autn[:6] + b"\0\6"
        kasme = hmac.digest(ck + ik, text, "sha256")
        info.e_utran_vector.append(grouped.EUtranVector(**common, kasme=kasme))
    else:
        keys = {"confidentiality_key": ck, "integrity_key": ik}
        info.utran_vector.append(grouped.UtranVector(**common, **keys))
    return answer


realm = PEER.partition(".")[2]
node = Node("hss.test", realm, ip_addresses=["127.0.0.1"], tcp_port=int(PORT), vendor_ids=[TGPP])
node.wakeup_interval = 1
application = SimpleThreadingApplication(S6A, is_auth_application=True, request_handler=answer_air)
node.add_application(application, [node.add_peer(f"aaa://{PEER}", realm)])
node.start()
print("listening", flush=True)
sys.stdin.read()
node.stop(wait_timeout=5)
