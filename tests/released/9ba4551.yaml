# What commit 9ba4551 offers beyond 89feeb1.yaml, in the same form. No entry is ever changed or removed.
names:
- forestlib:CuttingPlan(model, years, shares, stems, harvest, path, income, npv, shadow_prices, limit_prices, start_values=, notes=) .final .remaining .starts_agree .to_frame()
- forestlib:MixedFit(model, present, groups, typical, slopes, surveys, notes, _seen, _forecast) .basal_area_range .by_plot() .diameter_range .hindcast .hindcast_by(held_out) .predict(trees, plot_area=, *, basal_area_factor=, plot_radii=) .to_frame()
- forestlib:MixedModel(species, classes, step, increment, mortality, recruitment, survivors_grow=, self_thinning=) .basal_area(stems) .blend(species, weights) .check(stems, name=) .dynamics .gross_growth(stems) .grow(stems) .project(stems, years) .rates(stems) .scaled(growth=, deaths=, ingrowth=) .shape .table() .to_frame()
- forestlib:estimate_stand(trees, plot_area=, *, ages=, threshold=, class_width=, class_count=, step=, curve=, transitions=, basal_area=, recruitment=, mortality=, basal_area_factor=, plot_radii=)
- forestlib:fit_mixed(trees, plot_area=, *, basal_area_factor=, plot_radii=, threshold=, class_width=, step=, main_species=, apart=)
- forestlib:optimal_cutting(model, stems, prices, interest=, cycle=, horizon=, *, fixed_cost=, min_basal_area=, max_cut=, min_stock=, volumes=, min_species=, retain=, standing_values=, final_values=, allowed=, limits=, start=, starts=, tolerance=)
- forestlib:read_trees(path, columns=, diameter_unit=, *, sheet=, encoding=, survey_years=, largest_diameter=)
- forestlib.checks:InfeasibleError
- forestlib.checks:finite(name, value)
- forestlib.coursework.expect:ANNUAL
- forestlib.coursework.expect:CENTIMETRES
- forestlib.coursework.expect:PER_CENT
- forestlib.coursework.expect:RADIUS
- forestlib.coursework.expect:SURPLUS
- forestlib.coursework.expect:alone(answer)
- forestlib.coursework.expect:best(answer, right, mistakes=)
- forestlib.coursework.expect:formula(answer, right, ranges, mistakes=)
- forestlib.coursework.expect:function(answer, right, cases, mistakes=, rtol=)
- forestlib.coursework.expect:number(answer, right, mistakes=, rtol=)
- forestlib.coursework.expect:shape(answer, expected=)
- forestlib.coursework.expect:symbols(answer, names)
- forestlib.coursework.expect:unseen()
- forestlib.display:counted(count, one, many=, spec=)
- forestlib.display:line(name, position=)
- forestlib.display.document:Document() .bullets(lines, warn=) .download(name, frame) .explorer(name, caption, controls, compute, *, x_label, y_label, start=) .figure(name, figure, caption, alt) .heading(text, new_page=) .ledger(ledger) .note(markdown) .paragraph(text, lead=) .say(markdown) .sheet(title, frame, formats=) .table(name, frame, caption, formats=, *, data=, fold=) .workbook(name)
- forestlib.display.reserved:ReservedFigure(page, name) .show(figure, caption, alt)
- forestlib.display.tables:cell_text(value, spec)
- forestlib.estate:AgeClasses(step, max_age) .ages .count .edges .labels
- forestlib.estate.growth:CARBON_FRACTION
- forestlib.estate.growth:CO2_PER_CARBON
- forestlib.inputs.prices:EVERY
- forestlib.inputs.prices:PriceList(curves, steps=, notes=) .__call__(species, diameters) .names(species)
- forestlib.inputs.prices:one_price(price, units=)
- forestlib.inputs.prices:read_prices(path, units=)
- forestlib.linear:maximise(gain, at_most=, exactly=, *, size=, presolve=, interior=)
- forestlib.mixed:CuttingPlan(model, years, shares, stems, harvest, path, income, npv, shadow_prices, limit_prices, start_values=, notes=) .final .remaining .starts_agree .to_frame()
- forestlib.mixed:CuttingProblem(model, stems, prices, interest=, cycle=, horizon=, *, fixed_cost=, retain=, standing_values=, final_values=, allowed=, limits=, delay=) .adjoint(run, multipliers=) .check(shares, name=) .diameter_limits() .free(stand) .gradient(shares) .npv(run) .plan(shares, multipliers=) .run(shares, restrain=) .slack(run) .value(shares) .worth(run)
- forestlib.mixed:Limit(name, kind, weights, least)
- forestlib.mixed:MixedModel(species, classes, step, increment, mortality, recruitment, survivors_grow=, self_thinning=) .basal_area(stems) .blend(species, weights) .check(stems, name=) .dynamics .gross_growth(stems) .grow(stems) .project(stems, years) .rates(stems) .scaled(growth=, deaths=, ingrowth=) .shape .table() .to_frame()
- forestlib.mixed:Rates(model, increment, up, mortality, recruits) .to_frame()
- forestlib.mixed:Regression(link, coefficients, smallest=) .__call__(species, diameter, bal, ba) .blend(weights) .by_size(species, diameter) .of(term, species) .times(factor)
- forestlib.mixed:optimal_cutting(model, stems, prices, interest=, cycle=, horizon=, *, fixed_cost=, min_basal_area=, max_cut=, min_stock=, volumes=, min_species=, retain=, standing_values=, final_values=, allowed=, limits=, start=, starts=, tolerance=)
- forestlib.mixed:solve(problem, start=, starts=, tolerance=, merge=, limit_prices=)
- forestlib.mixed.planning:CYCLES
- forestlib.mixed.planning:GOALS
- forestlib.mixed.planning:NOISE
- forestlib.mixed.planning:Planner(model, stems, areas, volumes, prices, saleable, main, rare, interest, fixed_cost, max_cut, min_basal_area, retain, keep_volume, keep_species, keep_rare) .best(goal, cycles=) .best_timing(goal, cycles=) .diameter_limit(timing) .horizon .limit_costs(goal, timing, plan) .plan(goal, timing, start=) .problem(goal, timing, without=) .simple_rule(goal, timing, plan, cut) .uncut
- forestlib.mixed.planning:SHOWN
- forestlib.mixed.planning:Timing(cycle, wait=)
- forestlib.mixed.timber:VolumeCurve(source, trees, shape, levels, form_factor) .__call__(species, diameters) .heights(species, diameters) .of_trees(trees)
- forestlib.mixed.timber:fit_volumes(trees, form_factor=)
- forestlib.mixed.timber:stand_in_heights(diameters)
- forestlib.papers.bollandsas2008:NET_PRICES
- forestlib.papers.bollandsas2008:SYNONYMS
- forestlib.papers.bollandsas2008:WIDTH
- forestlib.papers.bollandsas2008:coefficients()
- forestlib.papers.bollandsas2008:example_heights(diameters)
- forestlib.papers.bollandsas2008:example_prices(class_count=)
- forestlib.papers.bollandsas2008:example_stand(class_count=)
- forestlib.papers.bollandsas2008:example_volumes(class_count=)
- forestlib.papers.bollandsas2008:model(site_index=, latitude=, class_count=)
- forestlib.papers.simulated:mixed_plots(model=, stems=, plots=, plot_area=, surveys=, densities=, seed=)
- forestlib.survey.assumptions:FAR
- forestlib.survey.assumptions:broken_assumptions(estimate, mortality)
- forestlib.survey.crowding:ALL_TREES
- forestlib.survey.crowding:classes_for(threshold, largest, width=)
- forestlib.survey.crowding:species_key(name)
- forestlib.survey.crowding:species_names(rows)
- forestlib.survey.crowding:standing(surveys)
- forestlib.survey.crowding:tally(species, diameter, amounts, count, classes)
- forestlib.survey.estimate:USUAL_WIDTH
- forestlib.survey.evidence:IF_A_PLOT
- forestlib.survey.groups:MAIN_SPECIES
- forestlib.survey.groups:group_species(names, areas, pace, most, apart=)
- forestlib.survey.hindcast:DESIGNS
- forestlib.survey.mixed_fit:why_no_fit(surveys)
- forestlib.survey.surveys:link_surveys(trees, plot_area=, threshold=, *, basal_area_factor=, plot_radii=)
- forestlib.wording:listing(items, limit=)
flags:
  forestlib build: --out --pdf --changed
  forestlib coursework grade: course submissions --students --column --time-limit --memory-limit --workers
parameters:
  your_stand: trees plot_area basal_area_factor plot_radii stand_name columns diameter_unit sheet encoding survey_years largest_diameter ages threshold class_width class_count step growth_curve transitions basal_area recruitment mortality prices quality interest horizon bootstrap_samples seed
  mixed_stand: site_index latitude interest cycle horizon trees plot_area basal_area_factor plot_radii stand_name columns diameter_unit sheet encoding survey_years largest_diameter threshold seed
  harvest_plan: trees plot_area basal_area_factor plot_radii stand_name columns diameter_unit sheet encoding survey_years largest_diameter threshold stand stand_area species_labels growth_from growth_plot_area growth_columns growth_diameter_unit species_pairs site_index latitude form_factor carbon_factor prices currency fixed_cost interest units goal cycle max_cut min_basal_area retain smallest_cut keep_volume keep_species keep_rare main_share free_species bootstrap_samples seed
  cover_or_clearfell: site_index latitude interest regeneration_cost carbon_price cycle planted_stems selection_cost sawn_share dead_wood_decay
  harvest_schedule: estate interest horizon step flow_tolerance non_declining ending_stock old_forest old_age carbon_target target_year min_age
tables:
  optimal_harvest:
    net_present_values: quality,basal_area,recruitment,sustainable_npv,optimal_npv,increase,feasible
  your_stand:
    surveys: year,interval,stems,basal_area,removed_stems,removed_basal_area,ingrowth,deaths,increment,plots
  mixed_stand:
    mixed_coefficients: Equation,Term,spruce,pine,birch,other
    mixed_cuts: year,basal_area_before,basal_area_after,cut_stems,income,volume_cut
    mixed_rules: rule,npv
    mixed_species: species,members,stems,basal_area,increment,mortality,ingrowth
    mixed_slopes: equation,term,published,estimate,standard_error,from_data
    mixed_hindcast: forecast,increment_r2,plot_growth_error,misplaced_growth,basal_area_error
  harvest_plan:
    plan_stand: species,stems_from_5_cm,stems_from_20_cm,stems_from_35_cm,stems_from_50_cm,stems,basal_area,volume,value
    marking: species,from_cm,to_cm,stems,cut_stems,cut_volume
    plan_rule: species,diameter_cm,share,cut_stems,cut_volume
    plan: year,basal_area_before,basal_area_after,volume_before,volume_cut,volume_uncut,income
    plan_options: Figure,This plan,No cuts,Fell all over 30 cm,Most income
    species: year,species,basal_area_before,basal_area_after,basal_area_uncut
    plan_limits: parameter,cost
    plan_hindcast: forecast,increment_r2,plot_growth_error,misplaced_growth,basal_area_error
    plan_doubtful_rows: row,plot,tree,year,previous_cm,dbh_cm,problem
    plan_summary: Figure,Estimate,Low,High
    plan_notes: topic,note
    plan_stands: stand
  cover_or_clearfell:
    break_even_planting: Start,Site,1%,2%,3%,5%
    claims: Claim,With our prices,Evidence
    carbon_pools: Pool,"Decay, k (1/year)",Half-life (years),"Saved, β"
    carbon_price_effects: €/t CO₂,The better system Name,The better system €/ha,Clear-felling Break-even (€/ha),Clear-felling Best age,Continuous cover Left (m²/ha),Continuous cover m³/ha a year,Continuous cover t C/ha
    systems: system,npv,rotation,mean_yield,mean_carbon,in_trees,in_dead_wood,in_products
    systems_standing: system,npv,felling_year
  harvest_schedule:
    dual_land_values: Stand type,Rotation (years) Programme,Rotation (years) Faustmann,Land (€/ha) Dual price,Land (€/ha) Faustmann
    schedule: year,volume_cut,area_cut,growing_stock,present_value,old_area,carbon
    schedule_fellings: year,species,region,age_from,age_to,area_cut
    limit_costs: Limit,Level,Cost (€/ha),Cost (share),Shadow price,Unit
    schedule_prices: Year,Fall of the cut (€/m³),Rise of the cut (€/m³),Ending stock (€/m³)
    allowable_cut: Estate,Flow,First cut (million m³ a year) Before,First cut (million m³ a year) After,Gain €/ha
    schedule_against_rules: Plan,Value (€/ha),Best on equal terms,Mean cut (m³/ha a year),Largest change,Ending stock (m³/ha)
