"""The formulas of Nguyen Van Phu and Farhi, and the estimators made of them. docs/method.md lists them."""
