import ictus
from benchmarks import rare_state


def test_a_rare_state_that_thinning_passes_over_is_found_and_learnt(tmp_path):
    patient = ictus.SimulatedPatient(0, 4, rare_state.RATE_HZ)
    rare_state.write_stay(tmp_path, patient, n_files=4, file_s=360, state_at_s=20)
    quick = ictus.load_recipe("default").changed(classifier={"n_estimators": 30}, channels={"method": "all"})
    thinned, scanned = (
        ictus.train(tmp_path, recipe=quick.changed(training={"most_background_s": 120, "most_confusing_s": most_s}))
        for most_s in (0, 600)
    )
    assert rare_state.meet_again(thinned, patient)[0] > 60
    alarm_s, delay_s = rare_state.meet_again(scanned, patient)
    assert (alarm_s, delay_s < 5) == (0, True)
    assert "hides no unlabelled seizure" in scanned.card().notes[-1]
    assert "of recording 2 of 4" in scanned.card().notes[-1]
