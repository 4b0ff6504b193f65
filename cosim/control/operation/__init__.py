"""Stages that change where a turbine operates: its rotor speed below rated wind, its power and its heading."""
