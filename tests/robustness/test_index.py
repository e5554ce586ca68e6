"""The pitfalls of orbit determination software, each with the tests that cover it."""

import re

import pytest

HERE = "robustness/test_pitfalls"
INPUTS, FITS = f"{HERE}_inputs", f"{HERE}_fits"
PITFALLS = {
    "Time and environment": {
        "an arc across a leap second": f"""{HERE}: files_in_three_time_scales_fit_one_orbit_across_a_leap_second
            astro/test_time: a_leap_second_elapses_and_is_written_back every_scale_reads_back_what_it_writes
            estimators/test_least_squares: a_leap_second_leaves_no_step_in_the_residuals
            {INPUTS}: every_route_between_scales_agrees_late_on_a_leap_second_day""",
        "a tag inside the leap second": f"""{HERE}: files_in_three_time_scales_fit_one_orbit_across_a_leap_second
            astro/test_frames: rotation_rate_is_the_derivative_across_midnight_and_a_leap_second
            formats/test_sp3: round_trip_through_a_leap_second
            {INPUTS}: every_route_between_scales_agrees_late_on_a_leap_second_day
            ut1_runs_evenly_through_a_leap_second""",
        "nanoseconds after decades": f"""astro/test_time: a_nanosecond_survives_decades
            {INPUTS}: a_nanosecond_in_a_file_reaches_the_residual_table""",
        "mixed and unknown time scales": f"""{HERE}: files_in_three_time_scales_fit_one_orbit_across_a_leap_second
            formats/test_sp3: a_missing_time_system_is_not_assumed astro/test_time: bad_times_are_refused""",
        "dates beyond a table": f"""study/test_loading: dates_outside_the_tables
            astro/test_frames: a_date_outside_the_table_is_refused_unless_extrapolation_is_asked_for
            forces/test_drag: a_date_outside_the_table_is_refused_unless_extrapolation_is_asked_for
            {INPUTS}: a_date_beyond_the_sun_and_moon_gets_the_span_and_a_remedy""",
        "unusable solar flux": f"""forces/test_drag: an_unusable_flux_is_replaced_with_a_warning
            a_missing_day_is_noticed
            {INPUTS}: an_unusable_flux_reaches_neither_the_integrator_nor_a_later_call""",
        "the conventions of a foreign model": """forces/test_drag: nrlmsise00_gives_its_published_test_value
            the_flux_is_that_of_the_day_before""",
        "shadow and poles": f"""engine/test_shadow: weights_integrate_the_shadow_times_a_smooth_force
            engine/test_trajectory: there_and_back_through_burns_and_shadow
            forces/test_gravity: jacobians_match_finite_differences_over_the_pole_too
            {INPUTS}: an_orbit_at_the_shadow_matches_another_integrator_and_differences
            an_orbit_over_the_pole_keeps_its_partials""",
    },
    "Files": {
        "the range units of a TDM": f"""formats/test_tdm: value_correction_and_modulus_share_the_unit faults
            {INPUTS}: range_units_of_unknown_length_are_refused""",
        "round trip or half": """formats/test_tdm: value_correction_and_modulus_share_the_unit
            measurements/test_measurements: a_round_trip_taken_for_a_range_draws_a_hint""",
        "ambiguous ranges": "measurements/test_measurements: whole_cycles_of_a_modulus_come_from_the_orbit",
        "applied corrections and segments": """formats/test_tdm: corrections_act_once_and_nothing_leaks
            corrections/test_corrections: a_correction_that_the_file_has_applied_acts_only_on_the_other_rows""",
        "the tag and sign of Doppler": """formats/test_tdm: doppler engine/test_reference: measurements
            measurements/test_measurements: an_averaged_range_rate_follows_its_tag
            a_transmit_tag_is_the_receive_tag_less_the_flight_time""",
        "SP3 satellites out of order": "formats/test_sp3: records_are_matched_by_identifier_across_a_week_boundary",
        "SP3 placeholders": "formats/test_sp3: missing_values_and_units",
        "SP3 with 60 seconds or no end": """formats/test_sp3: sixty_seconds_carry_over
            without_an_end_marker_whole_records_are_kept""",
        "midnight and the week's end": """formats/test_crd: a_pass_across_midnight
            formats/test_sp3: records_are_matched_by_identifier_across_a_week_boundary""",
        "empty, cut and unsupported": f"""study/test_reading: unreadable_files a_file_is_read_and_reported_once
            robustness/test_forms: a_file_cut_inside_a_number_gives_no_wrong_value_in_silence
            formats/test_crd: what_is_skipped_is_counted a_cut_file
            {INPUTS}: an_unsupported_record_is_pointed_at_and_counted_in_the_report""",
        "order and repeats": f"""{HERE}: order_repeats_and_times_before_the_epoch_do_not_change_the_fit
            study/test_tracks: order_and_repeats_do_not_matter
            {FITS}: order_and_simultaneous_values_change_no_estimator_and_both_ends_count""",
        "gaps in an ephemeris": f"""model/test_ephemeris: neither_ends_nor_gaps_are_crossed a_break_is_not_crossed
            formats/test_orbit_messages: segments_become_breaks
            {INPUTS}: a_first_guess_is_not_taken_from_across_a_manoeuvre_or_past_the_end""",
    },
    "Measurements": {
        "angles that wrap": f"""{HERE}: an_azimuth_across_north_is_a_small_residual_for_each_estimator_and_policy
            an_azimuth_across_north_is_a_small_residual_in_the_plots
            measurements/test_measurements: residuals_of_angles_go_the_short_way_round
            {FITS}: a_right_ascension_across_zero_is_a_small_residual_for_each_estimator""",
        "the zenith and the cosine": f"""measurements/test_measurements: partials_stay_finite_at_the_zenith
            a_sigma_on_the_sky_is_divided_by_the_cosine_once
            {INPUTS}: angles_beside_their_pole_have_right_partials_and_one_cosine""",
        "analytic partials": """engine/test_partials: every_path_and_tag with_corrections_biases_and_averaging
            testing/test_built_in: a_built_in_component_passes
            testing/test_broken_components: a_fault_in_a_force a_fault_in_a_measurement
            engine/test_extension: two_stations_in_one_measurement_with_estimated_coordinates
            engine/test_trajectory: a_force_with_no_jacobian_gets_finite_differences""",
        "unknown or misplaced stations": f"""{HERE}: a_wrong_sign_of_longitude_is_not_absorbed
            study/test_tracks: an_unknown_station_points_at_the_data_and_the_spec
            measurements/test_measurements: a_station_that_cannot_see_the_satellite_is_named""",
        "impossible sigmas and correlations": f"""{HERE}: a_sigma_that_is_none_is_refused_at_its_block
            a_sigma_that_is_none_is_refused_at_its_row
            a_correlation_of_one_never_becomes_a_weight_and_a_larger_one_is_reported
            {INPUTS}: an_impossible_covariance_gives_no_probability_of_collision
            an_impossible_covariance_is_found_in_its_own_file_and_a_thin_one_passes
            the_covariance_of_a_first_guess_is_no_prior""",
    },
    "Estimation": {
        "undetermined parameters": f"""estimators/test_least_squares: an_undetermined_parameter_is_named
            {FITS}: every_estimator_names_what_the_data_leave_open""",
        "scales and units": """robustness/test_forms: the_result_is_that_of_the_clean_files
            estimators/test_least_squares: scales_many_orders_apart_and_a_weak_parameter_with_a_prior""",
        "no false convergence": f"""cli/test_commands: exit_status study/test_running: a_lost_orbit_is_a_result
            engine/test_trajectory: a_faulty_force_is_named
            estimators/test_least_squares: the_statistics_of_a_failed_fit_belong_to_its_state
            a_fit_from_far_off_is_right_or_says_that_it_failed
            {FITS}: at_the_iteration_limit_the_command_fails_and_the_statistics_are_those_of_the_state
            a_fit_that_comes_to_rest_far_from_the_data_is_not_converged a_model_that_gives_nan_is_no_converged_fit""",
        "the prior under iteration": f"""{HERE}: iterations_leave_the_prior_where_it_was_and_count_each_value_once
            estimators/test_least_squares: priors_and_consider_parameters_match_the_normal_equations""",
        "wild trial steps": f"""estimators/test_least_squares: a_step_through_the_earth_is_shortened
            a_fit_from_far_off_is_right_or_says_that_it_failed
            {FITS}: a_hyperbolic_trial_step_ends_in_the_orbit_or_a_clear_failure""",
        "editing from a poor guess": """outliers/test_editing: too_few_survivors_are_no_fit
            a_poor_guess_costs_no_good_value_and_the_statistics_count_the_used
            a_filter_reviews_its_innovations_and_values_return""",
        "cycles of rejection": "outliers/test_editing: a_cycle_is_frozen_and_reported",
        "a filter's arithmetic": f"""estimators/test_kalman: a_huge_prior_and_very_precise_data
            a_filter_ends_where_the_batch_fit_does
            {FITS}: filters_with_a_huge_prior_end_at_the_batch_fit_or_say_why_not""",
        "a filter at gaps and burns": f"""{HERE}: a_filter_that_rejects_all_after_a_burn_says_so
            estimators/test_kalman: process_noise_grows_with_time_however_a_gap_is_divided
            a_filter_that_meets_an_unmodelled_burn_does_not_look_converged
            {FITS}: white_noise_adds_variance_in_proportion_to_the_gap
            outliers/test_editing: a_filter_reviews_its_innovations_and_values_return""",
        "the wrong noise model": f"""estimators/test_least_squares: sigmas_that_are_too_small_draw_a_warning
            case_studies/test_workers: the_covariance_is_honest_only_with_the_right_sigmas
            noise/test_forms: errors_match_the_covariance_where_noise_moves_the_orbit_by_tens_of_kilometres
            {FITS}: the_report_shows_the_misfit_of_correlated_noise_taken_as_white""",
        "rival initial orbits": f"""estimators/test_initial_orbits: exact_rivals_are_a_failure_until_a_hint_chooses
            data_that_fix_no_orbit_end_in_a_failure two_short_tracks_many_revolutions_apart
            {FITS}: an_arc_too_short_for_an_initial_orbit_says_so""",
        "singular elements": f"""estimators/test_least_squares: circular_equatorial_retrograde_and_open_orbits
            astro/test_elements: undefined_angles_follow_the_convention
            {FITS}: results_keep_the_node_on_the_x_axis_and_the_perigee_at_the_node""",
    },
    "Specs and outputs": {
        "slips in a spec": f"""study/test_planning: one_mistake_one_message estimate_without_an_estimator_is_a_warning
            language/test_values: faults corrections/test_corrections: a_correction_without_effect_is_reported
            {INPUTS}: the_tag_of_an_interval_that_nothing_gives_is_refused""",
        "a state says what it is": """study/test_running: a_fit_and_its_json
            study/test_stored: a_result_loads_back_whole
            outputs/test_orbit_files: every_format_holds_the_same_orbit an_opm_starts_another_study
            outputs/test_covariance: the_file_names_its_rows_and_agrees_with_the_ephemeris""",
        "the covariance in orbital axes": f"""{HERE}:
            the_covariance_in_orbital_axes_has_no_negative_variance_and_names_its_convention
            outputs/test_covariance: rotating_velocities_are_the_rates_of_the_position_errors""",
    },
}


@pytest.mark.parametrize("section", PITFALLS)
def test_each_pitfall_names_tests_that_exist(section, root):
    missing = []
    for pitfall, listing in PITFALLS[section].items():
        assert not listing.endswith(":")
        for word in listing.split():
            if word.endswith(":"):
                text = (root / "tests" / f"{word[:-1]}.py").read_text()
            elif f"\ndef test_{word}(" not in text:
                missing.append((pitfall, word))
    assert not missing


def test_the_index_has_an_entry_for_each_pitfall_of_the_list(shared):
    sections = re.findall(r"(?m)^## (.*)\n((?:- .*\n?)+)", (shared / "pitfalls.md").read_text())
    assert {title: len(lines.splitlines()) for title, lines in sections} == {
        title: len(entries) for title, entries in PITFALLS.items()
    }
