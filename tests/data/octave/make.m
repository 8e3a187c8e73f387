H = reshape((0:5) + 1i, 2, 3) / 2^16;
cube = cat(3, H, 2 * H); data.inner.H = H; data.note = "# name: H\n# type: matrix"; list = {H, 2 * H};
uneven = {H, H(1, :)}; runs(1).H = H; runs(2).H = 2 * H; x = 1:3; y = int32([2 0 -1]);
empty = []; flags = [true false]; thin = sparse([1 0; 0 1]);
save -hdf5 workspace.h5; save -v7 workspace.mat; f = @(t) t + x; save workspace.txt
