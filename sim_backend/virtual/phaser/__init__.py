"""A stand-in for Analog Devices' Phaser, written from its chips' kernel drivers."""
