import sys

from conftest import REGISTER, REPOSITORY, free_port, run


def test_the_documented_client_gets_the_examples_balance(start, certificate, tmp_path):
    port, tokens = free_port(), tmp_path / "tokens"
    token = run("residex-server", "token", "service", "--role=submitter", f"--tokens={tokens}").strip()
    tls = [f"--tls-cert={certificate}/tls.crt", f"--tls-key={certificate}/tls.key"]
    start("listening", "residex-server", "serve", f"--listen=127.0.0.1:{port}", f"--tokens={tokens}", *tls)
    credentials = {"RESIDEX_TOKEN": token, "RESIDEX_CA_CERT": f"{certificate}/ca.crt"}
    balance = run(sys.executable, REPOSITORY / "docs/client.py", f"localhost:{port}", REGISTER, env=credentials)
    assert balance == (REGISTER / "expected/index/balance.csv").read_text()
