"""Statistical catch-at-length and catch-at-age models of one stock in one area.

Their sources, as the modules cite them:

- Butterworth and Rademeyer (2014), "An updated statistical catch-at-length assessment for eastern Atlantic
  bluefin tuna". Equation numbers that start with B are those of its appendix B.
- Butterworth and Rademeyer (2013), "A comparison of initial statistical catch-at-age and catch-at-length
  assessments of eastern Atlantic bluefin tuna", Collect. Vol. Sci. Pap. ICCAT 69(2): 710-741.
- The specification: Butterworth, Carruthers and Rademeyer (2016), "Specifications for MSE trials for bluefin
  tuna in the North Atlantic", sections 3B and 8B.

Each module uses only those before it: settings, sizes, compositions, gears, problem, model, objective,
search, fit, operating_model.
"""
