"""The chart's alert rules, by Prometheus's own tool and against a real scrape."""

import re
import urllib.request

import pytest
import yaml
from conftest import free_port, run
from test_chart import render

HEALTHY = {
    "residex_ready": "1x40",
    "residex_workers": "2x40",
    "residex_active_jobs": "1x40",
    "residex_oldest_task_age_seconds": "1800x40",
    "residex_refused_schedules": "0x40",
    "residex_overdue_schedules": "0x40",
    "residex_job_failures_total": "3x40",
    "residex_store_bytes": f"{40 << 30}x40",
}
# For each alert, the one series that sets it off. The default volume has 50 GiB.
FAULTS = {
    "ResidexNotReady": {"residex_ready": "0x40"},
    "ResidexNoWorker": {"residex_workers": "0x40"},
    "ResidexTaskIsOld": {"residex_oldest_task_age_seconds": "1801x40"},
    "ResidexScheduleRefused": {"residex_refused_schedules": "1x40"},
    "ResidexScheduleOverdue": {"residex_overdue_schedules": "1x40"},
    "ResidexJobFailed": {"residex_job_failures_total": "3x25 4x14"},
    "ResidexStoreIsLarge": {"residex_store_bytes": f"{(40 << 30) + 1}x40"},
}


@pytest.fixture
def rules():
    manifests = render(["--set=alerts.enabled=true", "--namespace=statistics"])
    (rule,) = [item for item in manifests if item["kind"] == "PrometheusRule"]
    return rule["spec"]


def test_each_alert_fires_for_its_own_fault_alone(rules, tmp_path):
    (tmp_path / "rules.yaml").write_text(yaml.safe_dump(rules))
    run("promtool", "check", "rules", tmp_path / "rules.yaml")
    assert [rule["alert"] for rule in rules["groups"][0]["rules"]] == list(FAULTS)

    def case(fault, alerts):
        series = [
            {"series": f'{name}{{namespace="statistics", kind="crash"}}', "values": values}
            for name, values in (HEALTHY | fault).items()
        ]
        firing = [{"labels": f'{{alertname="{alert}"}}', "value": 1} for alert in alerts]
        query = {"expr": 'count by (alertname) (ALERTS{alertstate="firing"})', "eval_time": "30m"}
        return {"interval": "1m", "input_series": series, "promql_expr_test": [query | {"exp_samples": firing}]}

    cases = [case({}, [])] + [case(fault, [alert]) for alert, fault in FAULTS.items()]
    (tmp_path / "cases.yaml").write_text(yaml.safe_dump({"rule_files": ["rules.yaml"], "tests": cases}))
    run("promtool", "test", "rules", tmp_path / "cases.yaml")


def test_the_rules_use_metrics_that_a_server_has(rules, start):
    ops = f"127.0.0.1:{free_port()}"
    start("listening", "residex-server", "serve", "--listen=127.0.0.1:0", f"--ops-listen={ops}")
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    scrape = direct.open(f"http://{ops}/metrics", timeout=30).read().decode()
    used = set(re.findall(r"residex_\w+", yaml.safe_dump(rules)))
    assert used == set(HEALTHY) and used <= set(re.findall(r"^\w+", scrape, re.MULTILINE))
