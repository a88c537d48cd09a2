template:
  bootstrap: 5
  includes:
    # The README links to the pages' sources, which the site has as articles.
    after_body: |
      <script>
      for (const link of document.querySelectorAll('a[href^="vignettes/"], a[href^="NEWS."]')) {
        link.href = link.getAttribute("href")
          .replace("vignettes/", "articles/").replace(".Rmd", ".html")
          .replace(/^NEWS.*/, "news/index.html");
      }
      </script>

reference:
  - title: Start here
    desc: The two kinds of proxy, which call suits your study, and what each warning means.
    contents: [proxicausal-package, proximal-support, proximal-warnings, proximal-guesses]
  - title: Fit
    contents: [proximal, proximal_dose, proximal_survival, proximal_regression, update.proximal_fit]
  - title: Describe the models and the data
    contents: [bridge_model, normal_scores, proximal-variances, hac, partitions, proximal_control]
  - title: Read a fit
    contents: [proximal-methods, proximal-other-packages, predict.proximal_fit, proximal_boot]
  - title: Further effects
    contents: [counterfactual_means, treatment_effect, counterfactual_cdf, marginal_model]
  - title: Survival
    contents: [survival_curves, plot.proximal_survival, additive_hazard]
  - title: Check a fit
    contents:
      - proxy_strength
      - covariate_balance
      - specification_tests
      - proxy_agreement
      - proxy_sensitivity
      - violation_sensitivity
  - title: Negative controls of one kind
    contents: [negative_controls, corrected_effect]
  - title: Data and simulation
    contents: [load_rhc, simulate_proximal, simulation_study]

articles:
  - title: A first analysis
    navbar: ~
    contents: [proxicausal, rhc]
  - title: Your study
    navbar: Your study
    contents:
      - real-data
      - negative-controls
      - valid-proxies
      - regression
      - flexible-bridges
      - numeric-exposures
      - survival
      - variances
      - large-data
      - other-questions
  - title: Methods and evidence
    navbar: Methods and evidence
    contents: [mathematical-notes, replication]
