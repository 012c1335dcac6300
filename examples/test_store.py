def test_food_stays_safe_and_no_reading_is_lost_in_an_outage(hil, rack, broker, cloud):
    hil.run(minutes=30)
    cloud.dispatch(power_kw=0)
    hil.run_until(lambda: rack.setpoints_c[0] > rack.own_setpoints_c[0])
    broker.stop()
    rack.stick_sensor(0)
    hil.run(hours=2)
    broker.start()
    hil.run_until(lambda: hil.lost_samples == 0, within_hours=1)
    assert rack.food_minutes_over_limit == [0, 0]
