# Your own channels: .npy, .npz, MATLAB, HDF5 or netCDF.
_target_: onebit_mc.network.channel_file.ChannelFile
