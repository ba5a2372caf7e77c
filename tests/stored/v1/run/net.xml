<?xml version="1.0" encoding="UTF-8"?>

<net version="1.20" junctionCornerDetail="5" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/net_file.xsd">

    <location netOffset="-470000.00,-5410000.00" convBoundary="-130.40,-150.00,150.00,150.00" origBoundary="0.000000,0.000000,0.000000,0.000000" projParameter="+proj=utm +zone=31 +ellps=WGS84 +datum=WGS84 +units=m +no_defs"/>

    <edge id=":centre_0" function="internal">
        <lane id=":centre_0_0" index="0" speed="12.00" length="9.03" shape="-10.40,-4.80 -7.95,-5.15 -6.20,-6.20 -5.15,-7.95 -4.80,-10.40"/>
    </edge>
    <edge id=":centre_1" function="internal">
        <lane id=":centre_1_0" index="0" speed="12.00" length="20.80" shape="-10.40,-4.80 10.40,-4.80"/>
        <lane id=":centre_1_1" index="1" speed="12.00" length="20.80" shape="-10.40,-1.60 10.40,-1.60"/>
    </edge>
    <edge id=":centre_3" function="internal">
        <lane id=":centre_3_0" index="0" speed="12.00" length="14.57" shape="-10.40,-1.60 -5.15,-1.25 -1.40,-0.20 0.85,1.55 1.60,4.00"/>
    </edge>

    <edge id="to_east" from="centre" to="east_end" priority="-1">
        <lane id="to_east_0" index="0" speed="12.00" length="139.60" shape="10.40,-4.80 150.00,-4.80"/>
        <lane id="to_east_1" index="1" speed="12.00" length="139.60" shape="10.40,-1.60 150.00,-1.60"/>
    </edge>
    <edge id="to_north" from="centre" to="north_end" priority="-1">
        <lane id="to_north_0" index="0" speed="12.00" length="146.00" shape="4.80,4.00 4.80,150.00"/>
        <lane id="to_north_1" index="1" speed="12.00" length="146.00" shape="1.60,4.00 1.60,150.00"/>
    </edge>
    <edge id="to_south" from="centre" to="south_end" priority="-1">
        <lane id="to_south_0" index="0" speed="12.00" length="139.60" shape="-4.80,-10.40 -4.80,-150.00"/>
        <lane id="to_south_1" index="1" speed="12.00" length="139.60" shape="-1.60,-10.40 -1.60,-150.00"/>
    </edge>
    <edge id="west" from="west_start" to="centre" priority="-1" length="120.00">
        <lane id="west_0" index="0" speed="12.00" length="120.00" shape="-130.40,-4.80 -10.40,-4.80"/>
        <lane id="west_1" index="1" speed="12.00" length="120.00" shape="-130.40,-1.60 -10.40,-1.60"/>
    </edge>

    <tlLogic id="centre" type="static" programID="0" offset="0">
        <phase duration="12" state="GGGG"/>
        <phase duration="3"  state="GGyy"/>
        <phase duration="3"  state="yyrr"/>
        <phase duration="30" state="rrrr"/>
    </tlLogic>

    <junction id="centre" type="traffic_light" x="0.00" y="0.00" incLanes="west_0 west_1" intLanes=":centre_0_0 :centre_1_0 :centre_1_1 :centre_3_0" shape="0.00,4.00 6.40,4.00 6.84,1.78 7.40,1.00 8.18,0.44 9.18,0.11 10.40,0.00 10.40,-6.40 7.22,-6.51 4.62,-6.84 2.60,-7.40 1.16,-8.18 0.29,-9.18 0.00,-10.40 -6.40,-10.40 -6.84,-8.18 -7.40,-7.40 -8.18,-6.84 -9.18,-6.51 -10.40,-6.40 -10.40,0.00 -7.22,0.11 -4.62,0.44 -2.60,1.00 -1.16,1.78 -0.29,2.78">
        <request index="0" response="0000" foes="0000" cont="0"/>
        <request index="1" response="0000" foes="0000" cont="0"/>
        <request index="2" response="0000" foes="0000" cont="0"/>
        <request index="3" response="0000" foes="0000" cont="0"/>
    </junction>
    <junction id="east_end" type="dead_end" x="150.00" y="0.00" incLanes="to_east_0 to_east_1" intLanes="" shape="150.00,-6.40 150.00,0.00"/>
    <junction id="north_end" type="dead_end" x="0.00" y="150.00" incLanes="to_north_0 to_north_1" intLanes="" shape="6.40,150.00 0.00,150.00"/>
    <junction id="south_end" type="dead_end" x="0.00" y="-150.00" incLanes="to_south_0 to_south_1" intLanes="" shape="-6.40,-150.00 0.00,-150.00"/>
    <junction id="west_start" type="dead_end" x="-130.40" y="0.00" incLanes="" intLanes="" shape="-130.40,0.00 -130.40,-6.40"/>

    <connection from="west" to="to_south" fromLane="0" toLane="0" via=":centre_0_0" tl="centre" linkIndex="0" dir="r" state="O"/>
    <connection from="west" to="to_east" fromLane="0" toLane="0" via=":centre_1_0" tl="centre" linkIndex="1" dir="s" state="O"/>
    <connection from="west" to="to_east" fromLane="1" toLane="1" via=":centre_1_1" tl="centre" linkIndex="2" dir="s" state="O"/>
    <connection from="west" to="to_north" fromLane="1" toLane="1" via=":centre_3_0" tl="centre" linkIndex="3" dir="l" state="O"/>

    <connection from=":centre_0" to="to_south" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":centre_1" to="to_east" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":centre_1" to="to_east" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":centre_3" to="to_north" fromLane="0" toLane="1" dir="l" state="M"/>

</net>
