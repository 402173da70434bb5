trees: cruise.csv
plot_area: 500 m2
growth_from: typical
prices: prices.csv
stand_area: 40 acres
units: us
stand_name: North lot
form_factor: '0.45'
interest: 4%
log_rule: international
pulp_price: 12 $/cord
cycle: '20'
keep_large: 40%
free_species: red maple
bootstrap_samples: '20'
