template:
  bootstrap: 5

reference:
  - title: Fit
    contents: [proximal, proximal_dose, bridge_model, proximal_control]
  - title: Read a fit
    contents: [proximal-methods, predict.proximal, proximal_boot]
  - title: Further effects
    contents: [counterfactual_means, treatment_effect, counterfactual_cdf, marginal_model]
  - title: Check a fit
    contents:
      - proxy_strength
      - covariate_balance
      - specification_tests
      - proxy_sensitivity
      - violation_sensitivity
  - title: Data and simulation
    contents: [load_rhc, simulate_proximal, simulation_study]

articles:
  - title: Manual
    navbar: ~
    contents: [proxicausal, rhc, other-questions, mathematical-notes, replication]
