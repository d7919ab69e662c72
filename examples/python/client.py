"""Runs one session as the owner of a participant, and prints its result. See docs/api.md."""

import argparse
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path

import grpc
from qpso.v1 import owner_pb2, owner_pb2_grpc, session_pb2, session_pb2_grpc


def connect(address: str, server_name: str, credentials: Path) -> grpc.Channel:
    """A server is verified by its role name, whatever its address."""
    ca, key, cert = ((credentials / name).read_bytes() for name in ("ca.pem", "key.pem", "cert.pem"))
    options = [("grpc.ssl_target_name_override", f"{server_name}.qpso.internal")]
    return grpc.secure_channel(address, grpc.ssl_channel_credentials(ca, key, cert), options)


def run(ta: grpc.Channel, participant: grpc.Channel, names: list[str], expression: str) -> Iterator[str]:
    sessions = session_pb2_grpc.SessionsStub(ta)
    owner = owner_pb2_grpc.OwnerStub(participant)

    sets = {entry.name: entry for entry in owner.ListSets(owner_pb2.ListSetsRequest()).sets}
    if "default" not in sets:
        sys.exit('the participant has no set named "default"')
    if sets["default"].HasField("cut"):
        sys.exit("the set is in shards, and this example runs no job")
    spec = session_pb2.SessionSpec(
        participants=[session_pb2.Member(name=name) for name in names],
        universe=sets["default"].universe if sets["default"].HasField("universe") else None,
        normalize=sets["default"].normalize,
        expression=expression,
    )
    request = session_pb2.CreateSessionRequest(request_id=str(uuid.uuid4()), spec=spec)
    session_id = sessions.CreateSession(request).id

    for session in sessions.WatchSession(session_pb2.SessionRef(session_id=session_id)):
        print(session_pb2.Phase.Name(session.phase), *session.waiting_for, file=sys.stderr)
    # A failed session ends this call with ABORTED, and the cause as its details.
    for part in owner.GetResult(owner_pb2.GetResultRequest(session_id=session_id, wait=True)):
        yield from part.elements


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", help="the participants, your own first")
    parser.add_argument("--credentials", type=Path, required=True, help="the owner's directory")
    parser.add_argument("--ta", default="127.0.0.1:7401")
    parser.add_argument("--participant", default="127.0.0.1:7403")
    parser.add_argument("--expr", default="", help="by default the intersection of all")
    flags = parser.parse_args()

    with (
        connect(flags.ta, "ta", flags.credentials) as ta,
        connect(flags.participant, f"{flags.names[0]}.participant", flags.credentials) as participant,
    ):
        try:
            for element in run(ta, participant, flags.names, flags.expr):
                print(element if element.isprintable() else ascii(element))
        except grpc.RpcError as error:
            sys.exit(f"{error.code().name}: {error.details()}")


if __name__ == "__main__":
    main()
