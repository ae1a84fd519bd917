"""The roadside unit: witness, crosswalks, exit-lane room and relay."""
