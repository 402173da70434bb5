# What commit ff91d5a offers beyond the earlier releases, in the same form. No entry is ever changed or removed.
names:
- forestlib:ManagementPlan(stand, growth, market, rules, _decided=) .course .first_cuts .forester .has_cuts .limit_costs .marked .marking .npv .outlook .products .ranges .rivals .save(folder) .show() .simple_rule .species .summary .to_frame()
- forestlib:MixedFit(model, present, groups, typical, slopes, surveys, notes, _seen, _forecast, sites=, stated=) .basal_area_range .basis .by_plot() .cautions .cores .diameter_range .growth_range(years) .hindcast .hindcast_by(held_out) .hindcast_from(year, since=) .long_hindcast .matches .model_for(plots) .predict(trees, plot_area=, *, basal_area_factor=, plot_radii=, angle_count_from=) .remeasured .scaled_to(increment, growth_of) .to_frame() .uncertainty(years)
- forestlib:StochasticGrowth(rate, standard_error, approximation, mean_rate, notes=) .to_frame()
- forestlib:Transients(reactivity, inertia, max_amplification, max_attenuation, notes) .to_frame()
- forestlib:estimate_stand(trees, plot_area=, *, ages=, threshold=, class_width=, class_count=, step=, curve=, transitions=, basal_area=, recruitment=, mortality=, basal_area_factor=, plot_radii=, angle_count_from=)
- forestlib:fit_mixed(trees, plot_area=, *, basal_area_factor=, plot_radii=, angle_count_from=, threshold=, class_width=, step=, main_species=, apart=, growth_from=, species_pairs=)
- forestlib:plan_harvest(trees=)
- forestlib:stochastic_growth_rate(matrices, probabilities=, *, steps=, seed=)
- forestlib:transients(matrix, stems)
- forestlib.checks:require(name, values, valid, problem)
- forestlib.display:Page(chapter) .explorer(name, caption, controls, compute, *, x_label, y_label, start=) .figure(name, figure, caption, alt) .ledger(ledger) .note(markdown) .say(markdown) .table(name, frame, caption, formats=, *, columns=, index=, data=, fold=)
- forestlib.display:ReservedFigure(page, name) .show(figure, caption, alt)
- forestlib.display:euros(value)
- forestlib.display:from_rows(rows, index, headings)
- forestlib.display:magnitude(area)
- forestlib.display:percent(rate)
- forestlib.display:sentences()
- forestlib.display.document:Document() .bullets(lines, warn=) .download(name, frame) .explorer(name, caption, controls, compute, *, x_label, y_label, start=) .figure(name, figure, caption, alt) .heading(text, new_page=) .ledger(ledger) .note(markdown) .paragraph(text, lead=) .say(markdown) .sheet(title, frame, formats=) .table(name, frame, caption, formats=, *, columns=, index=, data=, fold=) .workbook(name)
- forestlib.display.scenarios:by_class(table, labels, title=)
- forestlib.display.scenarios:by_recruitment(table, rows)
- forestlib.display.text:label(text)
- forestlib.display.text:listing(items)
- forestlib.display.text:magnitude(area)
- forestlib.display.text:percent(rate)
- forestlib.display.text:plain(text)
- forestlib.display.text:sentences()
- forestlib.display.text:span(values, spec=)
- forestlib.fitting.assumptions:FAR
- forestlib.fitting.assumptions:broken_assumptions(estimate, mortality)
- forestlib.fitting.crowding:classes_for(threshold, largest, width=)
- forestlib.fitting.estimate:USUAL_WIDTH
- forestlib.fitting.hindcast:credible(seen)
- forestlib.fitting.hindcast:growth_scores(seen, scored, forecasts)
- forestlib.fitting.learning:Learner(seen, source, most, apart) .__call__(use)
- forestlib.fitting.mixed_fit:why_no_fit(surveys)
- forestlib.fitting.observations:Observations(surveys, classes)
- forestlib.fitting.outlook:HEAVY
- forestlib.fitting.outlook:outlook(estimate, prices, mortality, interest, horizon, samples=, seed=)
- forestlib.fitting.priors:Typical(table) .model(traits, basal_area) .spread
- forestlib.fitting.priors:from_typical(table, seen, pairs)
- forestlib.fitting.priors:traits_of(names, pairs)
- forestlib.fitting.priors:typical(path=)
- forestlib.fitting.tallies:IF_A_PLOT
- forestlib.fitting.uncertainty:WIDE
- forestlib.inputs.account:Account(name, columns, sample, trees, surveys, content, design, figures, guesses, questions, stopped, notes, refusal=, doubts=) .html() .lines() .of(listed, surveys, questions, design, threshold) .settled() .to_frame()
- forestlib.inputs.inventory:Inventory(trees=, plot_area=, basal_area_factor=, plot_radii=, angle_count_from=, columns=, diameter_unit=, sheet=, encoding=, survey_years=, largest_diameter=, threshold=, names=) .answered() .design .has_design .inspect() .link(trees, threshold=) .pick(values) .read() .tidy()
- forestlib.inputs.prices:PriceList(curves, steps=, notes=, boards=, pulp=, grades=, names_unit=, felled=) .__call__(species, diameters) .names(species)
- forestlib.inputs.prices:grade_key(grade)
- forestlib.inputs.prices:one_price(price, units=, *, log_rule=, price_unit=, product=)
- forestlib.inputs.prices:read_prices(path, units=, *, log_rule=, price_unit=)
- forestlib.mixed:CuttingProblem(model, stems, prices, interest=, cycle=, horizon=, *, fixed_cost=, retain=, standing_values=, final_values=, allowed=, limits=, delay=) .above(diameter) .adjoint(run, multipliers=) .check(shares, name=) .diameter_limits() .free(stand) .gradient(shares) .npv(run) .plan(shares, multipliers=) .run(shares, restrain=) .slack(run) .value(shares) .worth(run)
- forestlib.mixed:Regression(link, coefficients, smallest=) .__call__(species, diameter, bal, ba, rank=) .blend(weights) .by_size(species, diameter) .of(term, species) .plus(changes) .times(factor)
- forestlib.mixed.planning:CLOSE
- forestlib.mixed.planning:FINE
- forestlib.mixed.planning:Planner(model, stems, areas, volumes, prices, saleable, main, rare, interest, fixed_cost, max_cut, min_basal_area, retain, keep_volume, keep_species, keep_rare, keep_large=, large_from=) .best(goal, cycles=) .best_timing(goal, cycles=, tolerance=) .diameter_limit(timing) .horizon .limit_costs(goal, timing, plan) .plan(goal, timing, start=) .problem(goal, timing, without=) .simple_rule(goal, timing, plan, cut) .uncut
- forestlib.mixed.planning:ROUGH
- forestlib.mixed.planning:RULE_SHARES
- forestlib.mixed.planning:SKETCH
- forestlib.mixed.timber:BORROWED
- forestlib.mixed.timber:FORM_FACTOR
- forestlib.mixed.timber:STAND_IN
- forestlib.papers.bollandsas2008:EXAMPLE
- forestlib.papers.bollandsas2008:FORM_FACTOR
- forestlib.papers.bollandsas2008:PRICE_FACTORS
- forestlib.papers.bollandsas2008:SPECIES
- forestlib.papers.bollandsas2008:STEP
- forestlib.papers.pine:model(quality, width=)
- forestlib.plan.management:PARAMETERS
- forestlib.species:KINDS
- forestlib.species:Species(name, latin, kind, density, regions=) .conifer .covers(other) .genus .lineage
- forestlib.species:identify(labels)
- forestlib.species:match(labels, offered)
- forestlib.survey.surveys:link_surveys(trees, plot_area=, threshold=, *, basal_area_factor=, plot_radii=, angle_count_from=)
flags:
  forestlib form: chapter --no-browser
  forestlib inspect: file -p --parameters -f --parameters_file
parameters:
  forest_scenarios: estate interest horizon carbon_price step target distribution storm_frequency storm_damage storm_age storm_salvage fire_frequency fire_damage runs seed
  your_stand: trees plot_area basal_area_factor stand_name interest plot_radii angle_count_from threshold columns diameter_unit sheet encoding survey_years largest_diameter class_width class_count step ages ages_columns ages_diameter_unit growth_curve transitions basal_area recruitment mortality prices quality horizon bootstrap_samples seed
  mixed_stand: site_index latitude interest cycle horizon trees plot_area basal_area_factor plot_radii angle_count_from stand_name seed columns diameter_unit sheet encoding survey_years largest_diameter threshold
  harvest_plan: trees plot_area basal_area_factor growth_from prices stand_area units goal plot_radii angle_count_from columns diameter_unit sheet encoding survey_years largest_diameter threshold stand stand_name species_labels plan_year measured_in even_aged form_factor carbon_factor increment growth_plot_area growth_columns growth_diameter_unit species_pairs site_index latitude interest log_rule price_unit pulp_price currency fixed_cost cycle max_cut min_basal_area retain smallest_cut keep_volume keep_species keep_rare keep_large large_from main_share free_species regeneration_cost planted_stems land_value bootstrap_samples seed
  cover_or_clearfell: site_index interest regeneration_cost carbon_price latitude cycle planted_stems selection_cost sawn_share dead_wood_decay
  harvest_schedule: estate interest horizon flow_tolerance step non_declining ending_stock min_age old_forest old_age carbon_target target_year
  harvest_risk: hazard price_spread interest prices regeneration_cost volume_curve salvage storm_losses seed
tables:
  harvest_plan:
    plan_stand: species,stems_from_5_cm,stems_from_20_cm,stems_from_35_cm,stems_from_50_cm,stems,basal_area,volume,value,name
    products: product,unit,standing,cut
    marking: species,from_cm,to_cm,stems,cut_stems,cut_volume,name
    plan: year,basal_area_before,basal_area_after,volume_before,volume_cut,volume_uncut,income,sawtimber_cut,pulp_cut
    species: year,species,basal_area_before,basal_area_after,basal_area_uncut,name
    plan_tally: name,sizes,stems,cut_stems,cut_volume,share,all_stems,all_volume
  harvest_risk:
    rotations_under_hazard: Case,Rotation (years),Land value,Simulated,Standard error,1 in 20 gets less than
    gain_by_persistence: '"Persistence, φ",Expected gain,Simulated,Standard error,If the rule ignores persistence'
    risk: figure,value
    cuts_under_storms: ',Growth in ten years,Sustainable cut'
    adaptive_cover: Rule,Mean,Standard deviation,1 in 20 below,Median,1 in 20 above,Visits with no cut
