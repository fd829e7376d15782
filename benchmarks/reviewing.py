"""A ward that knows the truth: it reviews every alert and detection, marks what was missed, and trains."""

import time

from ictus_models.delay import LAG_S, LEAD_S


def _seizure_at(seizures, at_s, *, lag_s=0.0):
    return next((each for each in seizures if each.onset_s - LEAD_S <= at_s <= each.end_s + lag_s), None)


def review(client, bed, seizures):
    """Review the present run's new alerts. Return each seizure's delay, or None, and the number of false alarms."""
    run = client.request("GET", f"/v1/streams/{bed}")["run"]
    delays_s, false_alarms = dict.fromkeys(seizures), 0
    for alert in list(client.alerts(stream=bed, run=run, reviewable=True, verdict="none"))[::-1]:
        seizure = _seizure_at(seizures, alert["alarm_s"])
        client.review(alert["id"], "confirmed" if seizure else "rejected")  # a seizure's mark gives its times
        if alert["kind"] == "seizure":
            false_alarms += _seizure_at(seizures, alert["alarm_s"], lag_s=LAG_S) is None
            if seizure and delays_s[seizure] is None and (alert["end_s"] or seizure.end_s) > seizure.onset_s:
                delays_s[seizure] = alert["alarm_s"] - seizure.onset_s
    for seizure in seizures:
        client.mark(bed, seizure.onset_s, duration_s=seizure.duration_s)
    return list(delays_s.values()), false_alarms


def retrain(client, bed):
    """Train and adopt, and reject what is offered, since every seizure is marked. Return the job and its seconds."""
    began = time.perf_counter()
    job = client.training(bed, client.train(bed))
    if job["state"] == "done":
        client.adopt(bed, job)
        for detection in client.detections(bed, origin=job["id"]):
            client.review_detection(bed, detection["id"], "rejected")
    return job, time.perf_counter() - began
