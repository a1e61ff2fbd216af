function mpc = case3
% A made-up grid: mpc.bus(1, 3) = 0 in a comment is not code.
mpc.version = '2';
mpc.baseMVA = 200;
mpc.bus = [
	1	3	0	0	0;
	2	1	90, 0, 10;   % a shunt of 10 MW
	3	1	-20	0	0;
	4	4	50	0	0;
];
mpc.gen = [
	1	0	0	0	0	1	100	1	200	0;
	2	0	0	0	0	1	100	0	200	0;
	2	0	0	0	0	1	100	1 ...
		100	10
];
mpc.branch = [
	1	2	0	0.2	0	20	0	0	2	0	1;
	1	2	0	0.4	0	0	0	0	0	-1	1;
	2	3	0	-0.1	0	0	0	0	0	0	1;
	1	3	0	0.1	0	0	0	0	0	0	0;
	3	4	0	0.1	0	0	0	0	0	0	1;
];
mpc.gencost = [
	2	0	0	3	0.01	10	7	0	0	0;
	2	0	0	2	1	0	0	0	0	0;
	1	0	0	3	10	400	20	700	100	4700;
];
mpc.bus_name = {'it''s 100% fine'; 'b'; 'c'; 'd'};
