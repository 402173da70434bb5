# What commit 89feeb1 offers. No entry is ever changed or removed.
# An argument that ends in = has a default, and those after * are keywords.
names:
- forestlib:CompetitionFit(model, observed, predicted, stems, standard_errors, converged, on_bound, notes) .growth_curve(free_growth) .growth_shares .larger_basal_area .r_squared .scale .ss_residual .ss_total .to_frame()
- forestlib:CompetitionModel(diameters, harvest, size_effect, competition, exponent, weights=) .change(stems, ingrowth) .equilibrium(basal_area) .growth_curve(stems, free_growth) .growth_shares(stems) .harvest_rates .larger_basal_area(stems) .simulate(start, ingrowth, times) .to_frame()
- forestlib:Conversion(plan, arrives, notes) .to_frame()
- forestlib:DiameterClasses(width, count, start=) .basal_area(stems) .basal_areas .classify(diameters) .edges .labels .midpoints .to_frame()
- forestlib:GrowthCurve() .__call__(age) .age(diameter) .project(diameter, years)
- forestlib:HarvestPlan(state, npv, stems, harvest, revenue, shadow_prices) .cycle_growth_rate .harvest_rates .keyfitz_delta .remaining .to_frame() .years
- forestlib:IncrementCurve(diameters, increments, asymptote) .__call__(age) .age(diameter) .project(diameter, years)
- forestlib:InputError
- forestlib:Lohmander(gain, loss) .__call__(age) .age(diameter) .basal_area(years, initial) .project(diameter, years) .rate
- forestlib:MatrixAnalysis(growth_rate, stable_distribution, reproductive_value, sensitivity, elasticity, damping_ratio, eigenvalues, notes) .to_frame()
- forestlib:Richards(asymptote, rate, shape) .__call__(age) .age(diameter) .project(diameter, years)
- forestlib:ShadowPrices(min_basal_area, max_basal_area, survival, end)
- forestlib:StableState(model, basal_area, recruitment, growth_rate, harvest_rate, stems) .harvest .matrix .min_basal_area .to_frame()
- forestlib:StandEstimate(state, curve, mortality, measured, evidence, sources, _refit) .intervals(figures, samples=, seed=, level=) .keyfitz_delta .model .present .to_frame()
- forestlib:StandModel(classes, transitions, step=) .from_curve(curve, classes, step=) .from_projected(projected, classes, step=) .matrix(fertility) .stable_state(basal_area, recruitment) .to_frame()
- forestlib:StumpageCurve(exponent, intercept, decay) .__call__(diameter)
- forestlib:SustainableValue(state, interest, standing_value, rho_npv) .npv .perpetual_value .rho_pv .to_frame()
- forestlib:Sweep(cases, values, errors, resumed) .failures .to_frame()
- forestlib:analyse(matrix)
- forestlib:annuity_value(income, interest, step, horizon)
- forestlib:approximate_growth_rate(state)
- forestlib:convert_stand(state, present, prices, mortality, interest, horizon)
- forestlib:discount_factor(interest, years)
- forestlib:estimate_stand(trees, plot_area=, *, ages=, threshold=, class_width=, class_count=, step=, curve=, transitions=, basal_area=, recruitment=, mortality=)
- forestlib:fit_competition(diameters, frequencies, basal_area, *, weights=, bounds=, starts=, max_steps=)
- forestlib:keyfitz_delta(stems, reference)
- forestlib:optimal_harvest(state, prices, mortality, interest, horizon, *, start=, end=, min_basal_area=, max_basal_area=, sell_dead=)
- forestlib:perpetual_value(income, interest, step)
- forestlib:project(matrix, start, steps)
- forestlib:read_estate(folder, files=)
- forestlib:read_trees(path, columns=, diameter_unit=, *, sheet=, encoding=)
- forestlib:sustainable_value(state, prices, interest, horizon)
- forestlib:sweep(function, cases, *, workers=, scheduler=, checkpoint=, progress=)
- forestlib:tree_basal_area(diameter)
- forestlib.checks:Floats
- forestlib.checks:MAX_PERIODS
- forestlib.checks:choice(kind, value, options)
- forestlib.checks:interest(name, value)
- forestlib.checks:non_negative(name, value)
- forestlib.checks:periods(name, years, step, limit=)
- forestlib.checks:positive(name, value)
- forestlib.checks:probability(name, value)
- forestlib.checks:vector(name, values, length=, each=)
- forestlib.checks:whole(name, value, minimum=, maximum=)
- forestlib.display:COLOURS
- forestlib.display:PALETTE
- forestlib.display:Page(chapter) .explorer(name, caption, controls, compute, *, x_label, y_label, start=) .figure(name, figure, caption, alt) .ledger(ledger) .note(markdown) .say(markdown) .table(name, frame, caption, formats=, *, data=, fold=)
- forestlib.display:View(x, series, readout=)
- forestlib.display:by_class(table, labels, title=)
- forestlib.display:by_recruitment(table, rows)
- forestlib.display:class_axis(axes, classes, most=)
- forestlib.display:colour(name, position=)
- forestlib.display:label(text)
- forestlib.display:listing(items)
- forestlib.display:panels(columns=, rows=, height=)
- forestlib.display:plain(text)
- forestlib.display:shades(count)
- forestlib.display:span(values, spec=)
- forestlib.estate:Afforestation(area, years)
- forestlib.estate:AgeClasses(step, max_age) .ages .edges .labels
- forestlib.estate:Assortment(trade_classes, prices, diameters, shares) .split(diameters)
- forestlib.estate:CarbonCost(labels, land_lost, stored, discounted, cost) .to_frame()
- forestlib.estate:DISTRIBUTIONS
- forestlib.estate:Estate(stands, classes, areas, stocking=, year=, name=, credit=, rotations=, targets=, afforestation=, notes=) .inventory(step=) .labels .rotation(rotation) .same_region .steps .target(target) .to_frame()
- forestlib.estate:ForestValue(labels, areas, rotation_age, land, rent, timber) .land_total .timber_total .to_frame() .total
- forestlib.estate:Hazard(frequency, damage, from_age=, salvage=) .destroyed(classes, events=)
- forestlib.estate:OptimalRotation(labels, age, rent, ages, rents, notes=) .to_frame()
- forestlib.estate:Projection(estate, classes, growth, years, areas, volumes, cleared, harvested, notes=) .area .carbon .fellings .increment .losses .mean_age .removals .revenue .sequestration .stock .thinnings .to_frame() .trade_classes .uptake
- forestlib.estate:RiskBands(years, carbon, stock, removals, notes=) .to_frame()
- forestlib.estate:Rotation(age, sd=, distribution=) .check_within(classes) .felling(classes) .probabilities(classes) .survival(ages)
- forestlib.estate:SpeciesTarget(shares, year)
- forestlib.estate:StandType(species, yields, assortment, density, residues, natural_loss, regeneration_cost, region=) .label
- forestlib.estate:SteadyState(areas, stock, carbon, removals, mean_age) .to_frame()
- forestlib.estate:YieldTable(ages, volumes, thinnings, diameters, expansion) .interpolate(values, ages)
- forestlib.estate:carbon_cost(estate, rotation, longer, interest, *, step=)
- forestlib.estate:felling_shares(probabilities)
- forestlib.estate:forest_value(estate, rotation, interest, *, step=)
- forestlib.estate:harvest_matrix(felling)
- forestlib.estate:normal_forest(classes, rotation_age)
- forestlib.estate:optimal_rotation(estate, interest, *, carbon_price=, step=)
- forestlib.estate:project(estate, rotation, *, horizon, step=, target=, afforestation=, hazards=, rng=)
- forestlib.estate:project_areas(areas, felling, steps)
- forestlib.estate:root_mean_deviation(areas, steady)
- forestlib.estate:simulate_risk(estate, rotation, hazards, *, horizon, step=, target=, afforestation=, runs=, seed=)
- forestlib.estate:steady_shares(felling)
- forestlib.estate:steady_state(estate, rotation, *, step=, target=, hazards=)
- forestlib.estate.growth:Growth(volumes, increment, thinning, diameters, loss_share, sold_share, carbon, prices) .grow(volumes) .of(stands, classes) .steady_volumes() .thinned(volumes)
- forestlib.inputs.parameters:read_parameters(namespace)
- forestlib.papers.ledger:Ledger(paper) .compare(table, quantity, computed, status=, *, when=) .counts() .erratum(table, quantity, evidence, of=) .to_frame()
- forestlib.papers.ledger:printed_inputs(paper, table, quantity)
- forestlib.papers.pine:CURVES
- forestlib.papers.pine:MORTALITY
- forestlib.papers.pine:QUALITIES
- forestlib.papers.pine:STUMPAGE
- forestlib.papers.pine:central(values)
- forestlib.papers.pine:check_scenarios(qualities, basal_areas, recruitments)
- forestlib.papers.pine:classes_for(curve, width=)
- forestlib.papers.pine:few(values)
- forestlib.papers.pine:mortality(classes, step=, rates=)
- forestlib.papers.pine:product_prices()
- forestlib.papers.pine:projected_diameters()
- forestlib.papers.pine:scenario_table(measure, qualities, basal_areas, recruitments)
- forestlib.papers.rohner2001:AREA
- forestlib.papers.rohner2001:GERMANY
- forestlib.papers.rohner2001:MAIN_SPECIES
- forestlib.papers.rohner2001:PAPER
- forestlib.papers.rohner2001:RATES
- forestlib.papers.rohner2001:fit_prices(estate, early=, larger=)
- forestlib.papers.rohner2001:germany()
- forestlib.papers.rohner2001:inputs(estate)
- forestlib.papers.rohner2001:other_choices()
- forestlib.papers.rohner2001:published(table, quantity)
- forestlib.papers.rohner2001:yield_classes()
- forestlib.papers.simulated:CURVE
- forestlib.papers.simulated:INGROWTH
- forestlib.papers.simulated:PLOT_AREA
- forestlib.papers.simulated:simulated_plot(seed=, plot_area=, variation=)
- forestlib.publish.chapters:load_chapter(name, book=)
- forestlib.publish.coursework.expect:ANNUAL
- forestlib.publish.coursework.expect:CENTIMETRES
- forestlib.publish.coursework.expect:PER_CENT
- forestlib.publish.coursework.expect:RADIUS
- forestlib.publish.coursework.expect:SURPLUS
- forestlib.publish.coursework.expect:best(answer, right, mistakes=)
- forestlib.publish.coursework.expect:formula(answer, right, ranges, mistakes=)
- forestlib.publish.coursework.expect:function(answer, right, cases, mistakes=, rtol=)
- forestlib.publish.coursework.expect:number(answer, right, mistakes=, rtol=)
- forestlib.publish.coursework.expect:shape(answer, expected=)
- forestlib.publish.coursework.expect:symbols(answer, names)
- forestlib.publish.coursework.expect:unseen()
- forestlib.publish.sweep:sweep_chapter(chapter, grid, out, fixed, scheduler=, workers=)
- forestlib.stand.assumptions:FAR
- forestlib.stand.assumptions:broken_assumptions(estimate, mortality)
- forestlib.stand.estimate:USUAL_WIDTH
- forestlib.stand.evidence:IF_A_PLOT
flags:
  forestlib: --version
  forestlib build: --out
  forestlib list: chapter
  forestlib run: chapter -p --parameters -f --parameters_file --out
  forestlib sweep: chapter grid -p --parameters -f --parameters_file --out --scheduler --workers
  forestlib init: folder
  forestlib coursework: ''
  forestlib coursework assign: chapter --students --seed --out --id-column --time-limit --memory-limit --workers
  forestlib coursework grade: course submissions --time-limit --memory-limit --workers
parameters:
  stable_harvest: qualities basal_areas recruitments five_year_mortality projected_diameters
  optimal_harvest: qualities basal_areas recruitments interest horizon class_width mortality start_stems
  dimensionless_value: qualities basal_areas recruitments interest horizon class_width
  competition_growth: diameters frequencies basal_area harvest_weights harvest_bounds exponent_bounds free_growth resamples seed
  forest_scenarios: estate interest horizon step target distribution carbon_price storm_frequency storm_damage storm_age storm_salvage fire_frequency fire_damage runs seed
  your_stand: trees plot_area stand_name columns diameter_unit sheet ages threshold class_width class_count step growth_curve transitions basal_area recruitment mortality prices quality interest horizon bootstrap_samples seed
tables:
  stable_harvest:
    projected_diameters: Diameter now (cm),Quality I,Quality II,Quality III
    transitions: Move (cm),Quality I,Quality II,Quality III
    harvest_rates: quality,basal_area,recruitment,growth_rate,harvest_rate
    stable_distributions: quality,basal_area,recruitment,stems_1,stems_2,stems_3,stems_4,stems_5
    net_harvest_rates: quality,basal_area,recruitment,net_rate
    sensitivity: Class (cm),Reproductive value,Sensitivity to moving up,Elasticity to moving up,Elasticity to survival
    ledger_lopez2008: table,quantity,quality,basal_area,recruitment,index,printed,computed,status
  optimal_harvest:
    richards_transitions: From class (cm),Quality I,Quality II,Quality III,Deaths
    product_prices: Product,Own price,Trees below 20 cm,Trees 20–40 cm,Trees above 40 cm
    stable_states: quality,basal_area,recruitment,growth_rate,harvest_rate,min_basal_area
    stable_stems: quality,basal_area,recruitment,stems_1,stems_2,stems_3,stems_4,stems_5,stems_6,stems_7,stems_8,stems_9
    example_plan: year,revenue,basal_area_before,basal_area_after,0–6,6–12,12–18,18–24,24–30,30–36,36–42,42–48,>48
    net_present_values: quality,basal_area,recruitment,sustainable_npv,optimal_npv,increase
    keyfitz_distances: quality,basal_area,recruitment,year_0,year_10,year_20,year_30,year_40,year_50,year_60,year_70
    plan_variants: quality,basal_area,recruitment,free_end,final_delta,dead_unsold
    ledger_lopez2016: table,quantity,quality,basal_area,recruitment,index,printed,computed,status
  dimensionless_value:
    transition_products: From class (cm),Quality I,Quality II,Quality III
    stumpage_prices: Product,Own price,Trees below 20 cm,Trees 20–40 cm,Trees above 40 cm
    shortcut_rates: quality,basal_area,recruitment,harvest_rate,harvest_rate_hat
    stands: quality,basal_area,recruitment,stems_1,stems_2,stems_3,stems_4,stems_5,stems_6,stems_7,stems_8,stems_9
    values: quality,basal_area,recruitment,standing_value,npv,perpetual_value
    value_ratios: quality,basal_area,recruitment,rho_npv,rho_pv
    regressions: ratio,quality,slope,intercept,r,r_squared
    regressions_in_euros: Value,Held fixed,Lowest r,Highest r
    other_interest_rates: rate,years,slope,intercept,r,r_squared
    robustness: 'Quality,Uniform cut,S2: return,S1: free end'
    ledger_lopez2019: table,quantity,quality,basal_area,recruitment,index,printed,computed,status
  competition_growth:
    fit_statistics: Statistic,Value
    fit_parameters: Parameter,Estimate
    fitted_stand: diameter,observed_percent,predicted_percent,growth_share,harvest_rate,larger_basal_area,stems,harvested_share,basal_area
    parameter_intervals: Quantity,Within the bounds Estimate,Within the bounds 5%,Within the bounds 95%,Without them Estimate,Without them Standard error
    recovered_parameters: Fitted to,φ,θ (1/cm),ϑ·G^γ,γ
    curves_in_the_matrix: Curve,Diameter at 50 years (cm),Growth λ₀,Harvest s
    ledger_lohmander2024: table,quantity,diameter,printed,computed,status
  forest_scenarios:
    inputs: Input,Kind,Source
    rotation_ages: Stand type,Mean age common,Mean age prolonged,Mean age short,Standard deviation all sets
    deviation: Years from now,0,100,200,300,400,500,600,700
    productivity: Stand type,Yield class,Mean increment over a rotation,Wood density (kg/m³)
    steady_state: Quantity,Unit,1990,Steady state
    carbon: Year,common,prolonged,short
    sequestration: Year,common,prolonged,short
    species_targets: Stand type,continuation by 1990,moderate by 2030,radical by 2050
    species_carbon: Year,continuation,moderate,radical
    forest_value: Stand type,Years Rotation,€/ha Land,€/ha Annual rent,million € Land,million € Timber,million € Total
    land_values: Rotations,Unit,1%,2%,3%,4%
    step_error: Step (years),20,10,5,1
    best_sets: Step (years),1%,2%,3%,4%
    distribution_states: Distribution,Stock (million m³),Carbon (million t),Removals (million m³ a year),Mean age (years)
    carbon_cost: Stand type,Best rotation (years) Timber,Best rotation (years) With carbon,A longer rotation Years,A longer rotation Loss (€/ha),A longer rotation Discounted t CO₂/ha,A longer rotation €/t CO₂
    targets: Result,Kind,Paper,Here,Deviation,5% aim
    other_choices: Choice,Table 6,Table 8
    other_bookkeeping: Bookkeeping,1%,2%,3%,4%,Worst miss (€/ha)
    ledger_rohner2001: table,quantity,species,scenario,index,printed,computed,status
  your_stand:
    summary: figure,estimate,low,high
    surveys: year,interval,stems,basal_area,removed_stems,removed_basal_area,ingrowth,deaths
    rates: class_cm,trees_remeasured,transition_counted,transition,transition_low,transition_high,mortality,mortality_low,mortality_high
    recovery: Parameter,Truth,Estimate,Low,High
    sustainable_cut: class_cm,present_stems,stable_stems,stable_low,stable_high,cut_stems,cut_alive_stems,cut_basal_area,price,cut_value
    plan: year,revenue,basal_area_before,basal_area_after,0–6,6–12,12–18,18–24,24–30,30–36,36–42,>42
    competition_fit: Parameter,Estimate,Standard error
    cautions: Topic,Caution
